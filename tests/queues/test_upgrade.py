"""What the first release stored, taken through the migrations."""

import base64
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection

from harvestsite.core.db.orm import run_sql
from harvestsite.core.errors import InvalidInput
from queues.formats import identifiers
from queues.jobs.steps import identity
from queues.models import Profile
from queues.objects import fixity, inventory
from tests.queues.stored import valid_files

pytestmark = pytest.mark.e2e  # migrating takes seconds


def test_hyphens_callback_secrets_and_unfinished_jobs_keep_working(ingest, server, monkeypatch):
    arks = ["ark:/1/lone-one", "ark:/1/a-bc", "ark:/1/ab-c", "ark:/1/abc"]
    with monkeypatch.context() as release:
        release.setattr(identifiers, "without_hyphens", lambda ark: ark)
        release.setattr(identity, "object_with_ark", lambda ark: None)
        assert [ingest.job(b"old", "old", ark=ark).ark for ark in arks] == arks
    ingest.submit(b"new", "new", ark=arks[0], update=True)
    unfinished = ingest.reach("processing")
    call_command("migrate", "queues", "0001", verbosity=0, skip_checks=True)
    try:
        url = server.url.replace("//", "//me:pa55word@") + "/hook?token=t0kentext"
        run_sql("UPDATE queues_profile SET callback_url = %s", [url])
    finally:
        call_command("migrate", verbosity=0, skip_checks=True)

    assert Profile.objects.get().callback_url == f"{server.url}/hook"
    if connection.vendor == "sqlite":
        run_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        assert b"pa55word" not in Path(connection.settings_dict["NAME"]).read_bytes()
    ingest.finish(unfinished)
    assert (unfinished.state, valid_files(unfinished.object_path)) == ("completed", {"old": b"old", "new": b"new"})
    (post,) = server.posts()
    assert post.query == {"token": "t0kentext"}
    assert post.headers["authorization"] == "Basic " + base64.b64encode(b"me:pa55word").decode()

    later = ingest.job(ark="ark:/1/loneone")
    assert (later.ark, later.version, fixity.check_object(later.stored_object)) == (arks[0], 3, [])
    assert [inventory.find_object(ark).ark for ark in arks] == arks
    with pytest.raises(InvalidInput, match="could be any of"):
        inventory.find_object("ark:/1/a-b-c")
