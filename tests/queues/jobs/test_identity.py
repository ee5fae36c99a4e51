import base64

import pytest

from queues import controls
from queues.formats.identifiers import check_character, mint
from queues.models import Profile, StoredObject
from queues.models.inventory import store
from tests.queues.payloads import zipped
from tests.queues.stored import valid_files, versions_on_disk
from tests.support.http import Reply, Scripted


def test_add_keeps_only_the_submitted_files(ingest):
    first = ingest.job(b"1", "old", local_ids="x; y")
    second = ingest.job(b"2", "new", local_ids="y;z")
    assert first.ark.startswith("ark:/99999/fk4")
    assert first.ark[-1] == check_character(first.ark[5:-1])
    assert (second.ark, second.version, sorted(second.local_ids)) == (first.ark, 2, ["x", "y", "z"])
    assert (valid_files(first.object_path, 1), valid_files(first.object_path)) == ({"old": b"1"}, {"new": b"2"})
    assert ingest.profile.dataset.records.count() == 1


@pytest.mark.parametrize("update", [False, True])
def test_a_new_version_keeps_what_it_does_not_say_again(ingest, update):
    ingest.job(local_ids="x", title="Letters", creator="Moss, Ada", date="1902", dublin_core={"subject": ["Tides"]})
    second = ingest.job(b"2", local_ids="x", date="1903", update=update)
    assert (second.title, second.creator, second.date) == ("Letters", "Moss, Ada", "1903")
    erc = valid_files(second.object_path, under="system/")["mrt-erc.txt"]
    assert b"who: Moss, Ada\nwhat: Letters\nwhen: 1903\n" in erc
    record = ingest.profile.dataset.records.get().content
    assert [text in record for text in ("Letters", "Moss, Ada", "Tides", ">1903<", ">1902<")] == [True] * 4 + [False]
    assert StoredObject.objects.get().title == "Letters"


@pytest.mark.parametrize(
    "typed",
    [
        "ark:/99999/fk4b2c3d4f5g6b",
        "ark:/99999/fk4b2c3d4f5h6{}",
        "ark:/99999/fk42bc3d4f5g6{}",
        "ark:/99999/fk4b2c3d4f56{}",
        "ark:/99999/fk4b2cc3d4f5g6{}",
        "ark:/99999/fk4b2c3daf5g6{}",
        "ark:/99999/FK4B2C3D4F5G6{}",
        "ark:/9999/fk4b2c3d4f5g6{}",
        "ark:/99999/fk4-b2c3d-4f5h6{}",
    ],
)
def test_a_mistyped_ark_of_ours_makes_no_object(ingest, monkeypatch, typed):
    last = check_character("99999/fk4b2c3d4f5g6")
    monkeypatch.setattr("queues.formats.identifiers.mint", lambda shoulder: f"ark:/99999/fk4b2c3d4f5g6{last}")
    ingest.job()
    assert "is mistyped" in ingest.job(ark=typed.format(last)).error_message
    assert StoredObject.objects.count() == 1


def test_an_ark_from_elsewhere_makes_an_object(ingest):
    ingest.job()
    arks = [mint("ark:/99999/fk4"), "ark:/99999/fk4x7b2", "ark:/99999/fk4mythesis001", "ark:/12345/x5b2c3d4f5g6b"]
    assert [ingest.job(ark=ark).version for ark in arks] == [1, 1, 1, 1]


def test_update_deletes_overlays_and_keeps_the_description(ingest):
    files = {"a": b"1", "b": b"2", "sub/ce\u0301": b"3", "odd%20|name": b"4"}
    first = ingest.job(zipped(files), "1.zip", title="Old", creator="Maker")
    changes = {"a": b"new", "d": b"5", "mrt-delete.txt": "b \r\nsub\\cé\r\n\r\n".encode("utf-16")}
    second = ingest.job(zipped(changes), "2.zip", ark=first.ark, update=True, title="New")
    assert valid_files(second.object_path) == {"a": b"new", "d": b"5", "odd%20|name": b"4"}
    assert b"who: Maker\nwhat: New\n" in valid_files(second.object_path, under="system/")["mrt-erc.txt"]
    assert "New" in ingest.profile.dataset.records.get().content


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mrt-delete.txt": b"a\nmissing\n"}, "does not have: missing"),
        ({"mrt-delete.txt": b"system/mrt-erc.txt"}, "does not have"),
        ({"a/below": b"1"}, "both a file and a folder"),
    ],
)
def test_an_update_that_cannot_apply_stores_nothing(ingest, changes, message):
    ingest.job(b"1", "a", local_ids="x")
    assert message in ingest.job(zipped(changes), "2.zip", local_ids="x", update=True).error_message
    assert versions_on_disk(store().root) == [1]


@pytest.mark.parametrize("names", [{}, {"local_ids": "unknown"}, {"ark": "ark:/99999/unknown"}])
def test_an_update_of_no_object_adds_it_and_says_so_if_one_was_named(ingest, names):
    job = ingest.job(zipped({"a": b"1", "mrt-delete.txt": b"\n"}), "a.zip", update=True, **names)
    assert (job.version, valid_files(job.object_path)) == (1, {"a": b"1"})
    assert job.warnings == ["There was no such object to update, so it was added."] * len(names)


def test_deletions_from_no_object_fail(ingest):
    job = ingest.job(zipped({"mrt-delete.txt": b"a"}), "a.zip", update=True, local_ids="mistyped")
    assert ("no such object" in job.error_message, versions_on_disk(store().root)) == (True, [])


def test_hyphens_in_an_ark_mean_nothing(ingest):
    first = ingest.job(ark="ark:/99999/fk4-a-b", local_ids="x")
    erc = zipped({"mrt-erc.txt": "erc:\nwhere: ark:/99999/f-k4ab\n"})
    later = [
        ingest.job(ark="ark:/99999/fk4ab"),
        ingest.job(ark="https://n2t.net/ark:99-999/fk4a\u2011b", local_ids="x"),
        ingest.job(erc, "a.zip", ark="ark:/99999/fk4a-b"),
    ]
    assert [(job.ark, job.version) for job in (first, *later)] == [("ark:/99999/fk4ab", n) for n in (1, 2, 3, 4)]
    ingest.configure(shoulder="ark:/12345/b-1")
    assert ingest.job().ark.startswith("ark:/12345/b1")


def test_names_that_disagree_fail_the_job(ingest):
    one, two = ingest.job(local_ids="x"), ingest.job(local_ids="y")
    assert f"'x' is {one.ark}" in ingest.job(local_ids="x;y").error_message
    assert "disagrees" in ingest.job(local_ids="x", ark=two.ark).error_message
    assert "disagrees" in ingest.job(local_ids="x", ark="ark:/1/new").error_message
    assert versions_on_disk(store().root) == [1, 1]


def test_profiles_share_neither_local_ids_nor_objects(ingest):
    first = ingest.job(local_ids="x", ark="ark:/12345/no-check-character")
    ingest.configure(pk=None, name="other")
    assert ingest.job(local_ids="x").ark not in ("", first.ark)
    assert "another profile" in ingest.job(ark=first.ark).error_message


def test_a_depositors_erc_fills_what_the_form_leaves_out(ingest):
    first = ingest.job(local_ids="x")
    erc = "erc:\nwho: Zoë\nwhat: Theirs\nwhere: x\n".encode("utf-16")
    job = ingest.job(zipped({"mrt-erc.txt": erc}), "a.zip", title="Ours")
    assert (job.ark, job.creator, job.title) == (first.ark, "Zoë", "Ours")
    assert valid_files(job.object_path) == {"mrt-erc.txt": erc}


@pytest.fixture
def ezid(ingest, serve, settings):
    def answer(request):
        if request.path.startswith("/shoulder/"):
            return Reply(b"success: ark:/12345/b%d\n" % len(server.requests), 201, carries=["mint"])
        return Reply(
            b"success: " + request.path[4:].encode(), carries=[f"publish with {versions_on_disk(store().root)}"]
        )

    server = serve(Scripted(answer))
    settings.EZID_URL, settings.EZID_USERNAME, settings.EZID_PASSWORD = server.url, "account", "s3cret"
    ingest.configure(minter="ezid", shoulder="ark:/12345/b")
    return server


def test_ezid_reserves_first_and_publishes_after_storage(ingest, ezid):
    ezid.break_on("publish with [1]", lambda reply: Reply(b"error: try later", 503), times=1)
    job = ingest.job(title="50%\né")
    mint, _, publish = ezid.requests
    assert (job.state, job.ark, job.version) == ("completed", "ark:/12345/b1", 1)
    assert (mint.path, mint.body) == ("/shoulder/ark:/12345/b", b"_status: reserved\n")
    assert mint.headers["authorization"] == "Basic " + base64.b64encode(b"account:s3cret").decode()
    assert publish.path == "/id/ark:/12345/b1"
    assert {"_status: public", "erc.what: 50%25%0Aé"} <= set(publish.body.decode().splitlines())


def test_an_ezid_refusal_is_quoted_without_the_password(ingest, ezid):
    ezid.break_on("mint", lambda reply: Reply(b"error: bad request - s3cret may not mint", 400), times=1)
    job = ingest.job(local_ids="x")
    assert "[hidden] may not mint" in job.error_message
    controls.resume_job(job, "operator")
    ingest.finish(job)
    assert (job.state, StoredObject.objects.get().ark) == ("completed", job.ark)


def test_jobs_with_one_local_id_take_turns_and_mint_once(ingest, ezid):
    ezid.break_on("mint", lambda reply: Reply(status=503, headers={"Retry-After": "600"}), times=1)
    first, second = ingest.job(b"1", local_ids="x"), ingest.job(b"2", local_ids="x")
    assert first.pk in second.resource_to_provision
    ingest.skip_pauses()
    ingest.skip_pauses(first, second)
    assert [(job.ark, job.version) for job in (first, second)] == [("ark:/12345/b2", 1), ("ark:/12345/b2", 2)]


def test_a_supplied_ark_is_not_sent_to_ezid(ingest, ezid):
    assert (ingest.job(ark="ark:/777/theirs").state, ezid.requests) == ("completed", [])


def sent(request):
    return dict(line.split(": ", 1) for line in request.body.decode().splitlines())


def test_an_ark_is_made_public_only_while_it_is_reserved(ingest, ezid):
    ezid.break_on("publish with [1]", lambda reply: Reply(b"error: bad request", 400), times=1)
    refused = ingest.job(local_ids="x")
    ingest.job(local_ids="x")
    ingest.job(local_ids="x", title="Newest")
    controls.resume_job(refused, "operator")
    ingest.finish(refused)
    assert [sent(request).get("_status") for request in ezid.requests] == ["reserved", "public", "public", None, None]
    assert (refused.state, refused.warnings, sent(ezid.requests[-1])["erc.what"]) == ("completed", [], "Newest")


def test_the_target_follows_the_profiles_template(ingest, ezid):
    ingest.configure(target_template="https://shelf.test/{ark}?a={quoted_ark}&id={local_id}")
    ingest.job(local_ids="a/b; c")
    target = "https://shelf.test/ark:/12345/b1?a=ark%3A%2F12345%2Fb1&id=a%2Fb"
    assert sent(ezid.requests[-1])["_target"] == target.replace("%", "%25")  # EZID decodes ANVL's escapes
    ingest.job(local_ids="c", keep_target=True)
    assert "_target" not in sent(ezid.requests[-1])
    assert "needs a local id" in ingest.job().warnings[0]
    assert "_target" not in sent(ezid.requests[-1])


def test_ezids_test_shoulder_is_warned_of(ingest, ezid):
    ezid.break_on("mint", lambda reply: Reply(b"success: ark:/99999/fk4x1", 201))
    ingest.configure(shoulder="ark:/99999/fk4")
    assert ingest.job().warnings == ingest.profile.warnings
    assert "after two weeks" in ingest.profile.warnings[0]
    assert Profile(minter="ezid", shoulder="mistyped").warnings == []
    ingest.configure(minter="local")
    assert ingest.job().warnings == ingest.profile.warnings == []
