import base64

import pytest
import rdflib
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import etree
from rest_framework.authtoken.models import Token

from queues.models import Batch
from tests.queues.payloads import zipped
from tests.queues.stored import valid_files

BAT = "http://uc3.cdlib.org/ontology/mrt/ingest/batch"


def basic(password):
    return "Basic " + base64.b64encode(f"depositor:{password}".encode()).decode()


@pytest.fixture
def depositor(ingest, django_user_model):
    user = django_user_model.objects.create_user("depositor", password="pw")
    ingest.profile.depositors.add(user)
    return user


@pytest.fixture
def post(client, depositor):
    def post(path="/object/ingest", headers=(), name="a.txt", content=b"hello", **fields):
        form = {"file": SimpleUploadedFile(name, content), "profile": "p"} | fields
        form = {name: value for name, value in form.items() if value is not None}
        return client.post(path, form, headers={"Authorization": basic("pw")} | dict(headers))

    return post


def test_a_form_is_queued_and_then_updated(ingest, post, depositor, settings):
    fields = {"submitter": "Zoë", "title": "T", "digestType": "CRC-32", "digestValue": "3610a686"}
    state = etree.fromstring(post(localIdentifier="x", **fields).content)
    batch = Batch.objects.get()
    assert state.tag == f"{{{BAT}}}batchState"
    assert [(etree.QName(child).localname, child.text) for child in state] == [
        ("batchID", batch.pk),
        ("batchStatus", "QUEUED"),
        ("jobStates", None),
        ("userAgent", "Zoë"),
        ("submissionDate", batch.created_at.isoformat(timespec="seconds")),
    ]
    ingest.finish()
    job, token = batch.jobs.get(), {"Authorization": f"Token {Token.objects.create(user=depositor).key}"}
    assert post("/object/update", token, "é.txt", b"", primaryIdentifier=job.ark).status_code == 200
    ingest.finish()
    assert valid_files(job.object_path) == {"a.txt": b"hello", "é.txt": b""}
    assert (batch.transitions.first().actor, list(settings.INGEST_WORK_DIR.iterdir())) == ("depositor", [])


@pytest.mark.parametrize(
    ("form", "accept", "media_type"),
    [
        ("json", "text/turtle", "application/json"),
        (None, "application/xml;q=0.5, text/turtle", "text/turtle"),
        (None, "application/json", "application/json"),
        (None, "*/*", "application/xml"),
        (None, "text/html", "application/xml"),
    ],
)
def test_the_reply_follows_the_field_and_else_accept(post, form, accept, media_type):
    response = post(responseForm=form, headers={"Accept": accept})
    assert response["Content-Type"] == f"{media_type}; charset=utf-8"
    if media_type == "application/json":
        assert response.json()["bat:batchState"]["bat:batchStatus"] == "QUEUED"
    elif media_type == "text/turtle":
        graph = rdflib.Graph().parse(data=response.content, format="turtle")
        assert (None, rdflib.URIRef(f"{BAT}#batchStatus"), rdflib.Literal("QUEUED")) in graph


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"headers": {"Authorization": ""}}, 401),
        ({"headers": {"Authorization": basic("wrong")}}, 401),
        ({"profile": "missing"}, 404),
        ({"profile": "p\0x"}, 404),
        ({"profile": None}, 400),
        ({"file": None}, 400),
        ({"type": "folder"}, 400),
        ({"responseForm": "yaml"}, 400),
        ({"primaryIdentifier": "doi:10.1/x"}, 400),
        ({"notification": "a@example.org\nBcc: b@example.org"}, 400),
        ({"content": bytes(101)}, 400),
        ({"content": bytes(2_000_000)}, 413),
    ],
)
def test_a_refused_form_leaves_nothing(post, settings, options, status):
    settings.INGEST_MAX_UPLOAD_BYTES = 100
    assert post(**options).status_code == status
    assert (Batch.objects.count(), list(settings.INGEST_WORK_DIR.glob("*"))) == (0, [])


def test_anothers_profile_looks_like_a_missing_one(ingest, post):
    ingest.profile.depositors.clear()
    assert post().status_code == 404


def test_replies_in_anvl_and_xhtml(post):
    reply = post(responseForm="ANVL", submitter="Zoë 100%")
    assert reply["Content-Type"] == "text/x-anvl; charset=utf-8"
    assert {f"batchID: {Batch.objects.get().pk}", "userAgent: Zoë 100%25"} <= set(reply.text.splitlines())

    reply = post(responseForm="xhtml", submitter="<b>")
    assert reply["Content-Type"] == "application/xhtml+xml; charset=utf-8"
    values = {
        dd.get("class"): dd.text for dd in etree.fromstring(reply.content).iter("{http://www.w3.org/1999/xhtml}dd")
    }
    assert (values["batchStatus"], values["userAgent"]) == ("QUEUED", "<b>")
    browsers = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9"}
    assert post(headers=browsers)["Content-Type"].startswith("application/xml")


def test_merritts_own_form_adds_an_object_with_its_name_note_and_dublin_core(ingest, post):
    fields = {"DC.title": "Maps", "DC.subject": ["Rivers", "Hills"], "DC.rights": "", "DC.colour": "red"}
    fields |= {"filename": "maps.zip", "note": "From\nthe attic", "notificationFormat": "csv"}
    assert post("/object/update", name="RackMultipart1", content=zipped({"a": b"1"}), **fields).status_code == 200
    ingest.finish()
    job = Batch.objects.get().jobs.get()
    assert (job.title, job.payload_filename, valid_files(job.object_path)) == ("Maps", "maps.zip", {"a": b"1"})
    assert b"note: From%0Athe attic\n" in valid_files(job.object_path, under="system/")["mrt-ingest.txt"]
    record = etree.fromstring(ingest.profile.dataset.records.get().content)
    assert [element.text for element in record] == ["Maps", "Rivers", "Hills", job.ark]
    assert ["DC.colour" in job.warnings[0], "'csv'" in job.warnings[1]] == [True, True]
    assert post(filename="../up").status_code == 400


@pytest.mark.parametrize(
    ("of_form", "of_profile", "media_type"),
    [("json", "turtle", "application/json"), (None, "turtle", "text/turtle"), (None, "", "text/x-anvl")],
)
def test_callbacks_follow_the_form_then_the_profile_then_the_reply(
    ingest, post, server, of_form, of_profile, media_type
):
    ingest.configure(callback_url=server.url, notification_format=of_profile)
    post(responseForm="anvl", notificationFormat=of_form)
    ingest.finish()
    assert server.posts()[0].headers["content-type"] == f"{media_type}; charset=utf-8"
