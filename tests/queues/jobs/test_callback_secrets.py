import base64

import pytest

from harvestsite.checks import stored_credentials_can_be_read
from queues import controls
from queues.formats.callbacks import address, split_secrets
from queues.models import Profile
from tests.support.http import Reply


def with_secrets(server):
    return server.url.replace("//", "//me:p%40ss[1]@") + "/hook/k3y?any_name=t0ken"


def test_secrets_are_encrypted_and_reach_the_callback(ingest, server):
    ingest.configure(callback_url=with_secrets(server))
    row = Profile.objects.values().get()
    assert (row["callback_url"], "t0ken" in str(row), "ss[1]" in str(row)) == (f"{server.url}/hook/k3y", False, False)
    job = ingest.job()
    (post,) = server.posts()
    assert (post.path, post.query) == (f"/hook/k3y/mc/{job.pk}", {"any_name": "t0ken"})
    assert post.headers["authorization"] == "Basic " + base64.b64encode(b"me:p@ss[1]").decode()


@pytest.mark.once
@pytest.mark.parametrize("query", ["a=1&a=2", "bare", "sig=a+b/c=", "a=%FF"])
def test_an_odd_query_is_sent_as_it_was_written(query):
    url, credentials = address(*split_secrets(f"https://hooks.test/a@b/?{query}"), "jid-1")
    assert (url, credentials.query, credentials.username) == (f"https://hooks.test/a@b/mc/jid-1?{query}", {}, "")


def test_secrets_stay_until_the_server_changes(ingest):
    def secrets(url):
        ingest.profile.callback_url = url
        ingest.profile.save(update_fields=["callback_url"])
        return {name: value for name, value in Profile.objects.get().callback_secrets().items() if name != "origin"}

    both = secrets("https://me:pw@hooks.test/a?t=1")
    assert secrets("https://hooks.test/b") == both == {"login": "me:pw", "query": "t=1"}
    assert secrets("https://hooks.test/b?t=2") == {"login": "me:pw", "query": "t=2"}
    assert secrets("https://other.test/b") == secrets("https://hooks.test/b") == {}
    secrets("https://hooks.test/?t=3")
    assert secrets("") == secrets("https://hooks.test/") == {}


def test_a_redirect_takes_no_secret_to_another_server(ingest, server, serve):
    other = serve(type(server)())
    server.break_on("post", lambda reply: Reply(status=307, headers={"Location": f"{other.url}/x?any_name=t0ken"}))
    ingest.configure(callback_url=with_secrets(server))
    assert ingest.job().state == "completed"
    assert (other.posts()[0].query, "authorization" in other.posts()[0].headers) == ({}, False)


def test_a_failure_shows_only_the_server(ingest, server, mailoutbox, caplog):
    server.break_on("post", lambda reply: Reply(status=403))
    ingest.configure(callback_url=with_secrets(server))
    assert ingest.job().error_message.endswith(f"answered 403 Forbidden. Check the credentials. ({server.url})")
    assert not [secret for secret in ("k3y", "t0ken", "ss[1]") if secret in mailoutbox[0].body + caplog.text]


def test_another_secret_key_fails_the_callback_until_it_is_entered_again(ingest, server, settings):
    ingest.configure(callback_url=with_secrets(server))
    settings.SECRET_KEY = "another"
    ingest.configure(priority=3)
    assert [each.id for each in stored_credentials_can_be_read() if " p " in each.msg] == ["harvestsite.W006"]
    job = ingest.job()
    assert ("HARVESTSITE_OLD_SECRET_KEYS" in job.error_message, server.posts()) == (True, [])
    ingest.configure(callback_url=with_secrets(server))
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert job.state == "completed"
