"""The outbox, against a real SMTP server."""

import pytest
from aiosmtpd.controller import Controller
from django.utils import timezone

from harvestsite.core.models import Mail
from harvestsite.core.work import mail
from tests.support.site import free_port


class Postbox:
    def __init__(self):
        self.refused, self.received = set(), []

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        assert b"To: a@example.org, b@example.org, c@example.org" in envelope.content
        self.received += envelope.rcpt_tos
        return "250 OK"


@pytest.fixture
def postbox(settings):
    server = Controller(postbox := Postbox(), "127.0.0.1", free_port(), server_hostname="localhost")
    server.start()
    settings.EMAIL_BACKEND, settings.PAGE_RETRY_SECONDS = "django.core.mail.backends.smtp.EmailBackend", 600
    settings.EMAIL_HOST, settings.EMAIL_PORT = server.hostname, server.port
    yield postbox
    server.stop()


def test_a_refused_recipient_is_named_and_tried_again_alone(pump, postbox):
    postbox.refused = {"b@example.org"}
    mail.send_mail("News", "Text", [f"{name}@example.org" for name in "abc"])
    pump.run()
    row = mail.unsent().get()
    assert (row.state, row.error) == ("retrying", "The mail server refused b@example.org: 550 No such user.")
    assert postbox.received == row.delivered == ["a@example.org", "c@example.org"]
    postbox.refused = set()
    Mail.objects.update(due_at=timezone.now())
    pump.tick()
    assert (Mail.objects.get().state, postbox.received[2:], mail.unsent().count()) == ("sent", ["b@example.org"], 0)


def test_mail_that_is_only_written_to_a_file_is_not_called_sent(pump, settings, tmp_path):
    settings.EMAIL_BACKEND, settings.EMAIL_FILE_PATH = "django.core.mail.backends.filebased.EmailBackend", tmp_path
    mail.send_mail("News", "Text", ["a@example.org", "b@example.org"])
    pump.run()
    [file] = tmp_path.iterdir()
    assert (Mail.objects.get().state, file.read_text().count("Subject:")) == ("only in a file", 1)
