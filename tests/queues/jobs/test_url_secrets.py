"""A token or a password in a depositor's URL goes to its server, and nowhere else."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from queues import controls
from queues.formats import addresses
from queues.models import Batch, Job, Transition
from tests.queues.payloads import bag, manifest, zipped
from tests.support.http import Reply

SECRET = "s3cr3t"
PAYLOADS = {
    "object manifest": lambda url: manifest("ingest", url),
    "batch manifest": lambda url: manifest("single-file-batch", url),
    "unreadable row": lambda url: manifest("single-file-batch", f"{url} | md5"),
    "no file name": lambda url: manifest("ingest", url.replace("/gone", "/")),
    "no scheme": lambda url: manifest("single-file-batch", url.replace("http:", "")),
    "as a size": lambda url: manifest("single-file-batch", f"http://files.test/a | | | {url}"),
    "as a name": lambda url: manifest("single-file-batch", f"a | | | | | {url}"),
    "fetch.txt": lambda url: zipped(
        {
            path: content
            for path, content in bag({"a": b"A"}, tags={"fetch.txt": f"{url} - data/a\n".encode()}).items()
            if path != "data/a"
        }
    ),
}


def all_that_is_kept(mailoutbox, caplog, server):
    rows = [list(model.objects.values()) for model in (Batch, Job, Transition)]
    return str([rows, [mail.body for mail in mailoutbox], caplog.text, [post.body for post in server.posts()]])


@pytest.mark.parametrize("kind", PAYLOADS)
def test_a_failure_shows_no_secret(ingest, server, mailoutbox, caplog, kind):
    ingest.configure(mail_recipients="curator@example.org", callback_url=f"{server.url}/hook")
    url = server.url.replace("//", f"//me:{SECRET}@") + f"/gone?id=1&token={SECRET}"
    batch = ingest.batch(PAYLOADS[kind](url), "a.zip" if kind == "fetch.txt" else "a.checkm")
    assert (batch.state, len(mailoutbox)) == ("failed", 1)
    assert SECRET not in all_that_is_kept(mailoutbox, caplog, server)


def test_nor_does_a_pause_after_a_redirect_to_a_signed_address(ingest, server, mailoutbox, caplog):
    moved, busy = (
        Reply(status=302, headers={"Location": f"/b?{SECRET}"}),
        Reply(status=503, headers={"Retry-After": "60"}),
    )
    server.fault = lambda request, reply: moved if request.path == "/a" else busy
    job = ingest.job(manifest("ingest", f"{server.url}/a"))
    assert job.resource_to_provision.endswith(f"({server.url}/b?[hidden])")
    assert SECRET not in all_that_is_kept(mailoutbox, caplog, server)


def test_the_server_gets_the_secrets_each_time(ingest, server):
    url = server.url.replace("//", "//me:pw@") + f"/late?token={SECRET}"
    job = ingest.job(manifest("single-file-batch", url))
    server.files["late"] = b"1"
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert (job.state, job.payload_url) == ("completed", f"{server.url}/late?[hidden]")
    sent = {(request.query["token"], request.headers["authorization"]) for request in server.requests}
    assert sent == {(SECRET, "Basic bWU6cHc=")}


@given(st.text("ab=&?/:%-_.~+", max_size=8), st.sampled_from(["({})", "'{}' is wrong.", "See {}, then"]))
def test_no_query_survives_in_an_address_or_a_message(noise, message):
    url = f"https://files.test/a?{noise}&key={SECRET}"
    assert addresses.shown(url) == "https://files.test/a?[hidden]"
    assert SECRET not in addresses.hidden_in(message.format(url))
    assert addresses.hidden_in(message.format(addresses.shown(url))) == message.format(addresses.shown(url))
