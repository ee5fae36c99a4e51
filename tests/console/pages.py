"""Reading the console's pages as a person would."""

from django.contrib.messages import get_messages
from lxml import html


def tree(reply):
    assert reply.status_code == 200
    return html.fromstring(reply.content.decode())


def text(reply):
    return " ".join(tree(reply).text_content().split())


def said(reply):
    """The messages that an action left. They are then used up, as showing them would."""
    messages = [str(message) for message in get_messages(reply.wsgi_request)]
    reply.client.cookies.pop("messages", None)
    return messages


def form_values(reply, button):
    """What a browser would send from the form that has this button."""
    (form,) = tree(reply).xpath("//form[.//button[normalize-space() = $label]]", label=button)
    values = {}
    for name, value in form.form_values():
        values.setdefault(name, []).append(value)
    return values


def bulk(client, action, rows, **more):
    meta = rows[0]._meta
    chosen = {"action": action, "_selected_action": [row.pk for row in rows], "index": 0}
    return client.post(f"/admin/{meta.app_label}/{meta.model_name}/", chosen | more)


def download(reply):
    assert reply["Content-Disposition"].startswith("attachment")
    return b"".join(reply.streaming_content)
