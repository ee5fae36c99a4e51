import base64
from datetime import UTC, datetime, timedelta

import pytest
from django.core import serializers

from datasets.models import Dataset
from datasets.records.incoming import Incoming
from harvesting.configuration import saving
from harvesting.engine import timetable
from harvesting.models import Attempt, FailedRecord, Harvest, Page, Source
from harvesting.producers.remote import credentials
from harvesting.review.error_files import errors_txt, errors_zip
from harvestsite.core.errors import Conflict, InvalidInput
from harvestsite.core.models import Mail
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.holdings import HoldingsSource
from tests.support.storing import save_records

URL = "http://127.0.0.1:9/oai"
SECRET = "s3cret&<word>"


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"url": "htp://example.org"}, "url", "not a web address"),
        ({"url": "http://"}, "url", "not a web address"),
        ({"url": "http://[::1"}, "url", "not a web address"),
        ({"type": "gopher"}, "type", "not a valid choice"),
        ({"type": "adlib"}, "database", "needs --database"),
        ({"database": "collect"}, "database", "is for --type adlib"),
        ({"type": "holdings", "customer": "c"}, "api_key", "--api-key-env"),
        ({"type": "holdings", "customer": "c", "page_size": 4001}, "page_size", "from 1 to 4,000"),
        ({"type": "download", "id_path": "a[@b"}, "id_path", "Write it like"),
        ({"type": "adlib", "database": "c", "time_zone": "Mars"}, "time_zone", "not a time zone"),
        ({"connections": 0}, "connections", "greater than or equal to 1"),
        ({"error_threshold": 101}, "error_threshold", "less than or equal to 100"),
        ({"error_threshold": float("nan")}, "error_threshold", "number"),
        ({"every": "soon"}, "every", "15m"),
        ({"crontab": "0 0 30 2 *"}, "crontab", "not a crontab"),
        ({"mail_to": "a@example.org, b"}, "mail_to", "'b'"),
        ({"headers": "no colon"}, "headers", "Name: value"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_saved(db, changes, field, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        saving.configure("d", {"url": URL} | changes)
    assert refusal.value.field == field
    assert not Dataset.objects.exists()


def test_a_source_without_a_name_finds_its_dataset_or_a_free_name(db):
    changes = {"url": "https://www.example.org/oai?verb=ListRecords&set=col:1"}
    saving.configure(saving.name_for(changes), changes)
    assert saving.name_for({"url": "https://www.example.org/oai", "set": "col:1"}) == "example-org-col-1"
    assert saving.name_for({"url": "https://www.example.org/other", "set": "col:1"}) == "example-org-col-1-2"
    api = {"url": "https://example.org/api", "type": "json", "record_path": "hits.hits", "id_path": "o:id"}
    assert saving.name_for(api) == "example-org"


def test_a_dataset_of_deposits_cannot_be_given_a_source(db):
    save_records(Dataset.objects.create(name="d").pk, [Incoming("a", b"<a/>")])
    with pytest.raises(Conflict, match="deposits"):
        saving.configure("d", {"url": URL})


def everything_stored(harvest):
    rows = [row for model in (Dataset, Source, Harvest, Attempt, Page, Mail) for row in model.objects.all()]
    failed = "".join(record.error + record.url + record.raw_text for record in FailedRecord.objects.all())
    return (
        serializers.serialize("json", rows)
        + failed
        + b"".join(errors_txt(harvest)).decode()
        + repr(list(errors_zip(harvest)))
    )


def test_passwords_reach_the_source_and_nothing_else_even_when_it_echoes_them(harvest, serve, caplog):
    source = serve(AdlibSource(3))
    source.fault = lambda request, reply: (
        source.error(f"{request.query} {request.headers}") if 2 in reply.carries else None
    )
    url = source.url.replace("//", "//me:s3cret%26basic@") + "?user=me&password=s3cret%26%3Cword%3E"
    result = harvest(url, type="adlib", database="collect", continue_on_error=True, headers="X-Token: Bearer s3cret-t")
    basic = base64.b64encode(b"me:s3cret&basic").decode()
    assert all(
        request.query["password"] == SECRET and basic in request.headers["authorization"] for request in source.requests
    )
    text = everything_stored(result) + caplog.text
    assert result.failed == 1
    assert "[hidden]" in text
    assert "s3cret" not in text
    assert basic not in text


def test_a_refused_key_is_not_repeated(harvest, serve, mailoutbox):
    result = harvest(serve(HoldingsSource(1)), type="holdings", customer="sample", api_key=SECRET)
    assert "The key [hidden] is not known" in mailoutbox[0].body
    assert "s3cret" not in everything_stored(result)


def test_credentials_do_not_follow_a_changed_url_to_another_pool(db):
    saving.configure("d", {"url": URL, "username": "me", "password": SECRET})
    assert saving.configure("d", {"url": URL + "2"}).encrypted_credentials
    assert not saving.configure("d", {"url": "http://127.0.0.1:10/oai"}).encrypted_credentials


def test_blanking_every_credential_also_removes_those_from_the_url(db):
    assert saving.configure("d", {"url": f"{URL}?token=abc"}).encrypted_credentials
    assert not saving.configure("d", dict.fromkeys(credentials.NAMES, "")).encrypted_credentials


def test_a_changed_secret_key_blocks_with_the_way_out_and_an_old_key_still_decrypts(harvest, serve, settings):
    source = serve(HoldingsSource(1))
    harvest.configure(source, type="holdings", customer="sample", api_key=source.key)
    old, settings.SECRET_KEY = str(settings.SECRET_KEY), "another"
    assert "HARVESTSITE_OLD_SECRET_KEYS" in str(harvest().error)
    settings.SECRET_KEY_FALLBACKS = [old]
    assert harvest().added == 1


@pytest.mark.parametrize(
    ("text", "hours"), [("15m", 0.25), ("6h", 6), ("1d", 24), ("2w", 336), ("1.5 Hours", 1.5), ("36s", 0.01)]
)
def test_intervals(text, hours):
    assert timetable.interval(text) == timedelta(hours=hours)


@pytest.mark.parametrize("setting", ["every", "audit_every"])
@pytest.mark.parametrize(("text", "message"), [("1M", "Write 1m or 30d"), ("3 M", "or 90d"), ("5ms", "is not an")])
def test_an_interval_that_may_mean_something_else_is_refused(harvest, setting, text, message):
    with pytest.raises(InvalidInput, match=message) as refusal:
        harvest.configure("http://127.0.0.1/oai", **{setting: text})
    assert refusal.value.field == setting


def test_a_crontab_is_read_in_the_sites_time_zone(settings):
    settings.TIME_ZONE = "Europe/Amsterdam"
    friday_noon = datetime(2024, 7, 5, 12, tzinfo=UTC)
    assert timetable.next_slot("", "30 2 * * 1-5", friday_noon) == datetime(2024, 7, 8, 0, 30, tzinfo=UTC)
