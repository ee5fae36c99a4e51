import re

import pytest
from django.utils import timezone

from harvesting import controls, status
from harvesting.models import Source
from harvestsite.core.errors import Conflict
from harvestsite.demo.oai import OaiSource
from tests.harvesting import damage
from tests.harvesting.history.stubs import gut, rewrite
from tests.support.notices import texts


@pytest.fixture
def source(serve, harvest):
    source = serve(OaiSource(100))
    assert not harvest(source, connections=1).suspect
    return source


def without_creator(metadata):
    return re.sub(rb"<dc:creator>.*</dc:creator>", b"", metadata)


def shortened(metadata):
    return re.sub(rb">([^<]{9,})<", lambda text: b">%b<" % text[1][: len(text[1]) // 4].replace(b"&", b""), metadata)


def as_mods(metadata):
    return metadata.replace(b"<oai_dc:dc ", b'<mods xmlns="urn:mods" ').replace(b"</oai_dc:dc>", b"</mods>")


def long_notice(metadata):
    return re.sub(rb">[^<]+<", b">%b<" % (b"Service unavailable. " * 5), metadata)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (without_creator, "21 lost a field (creator)"),
        (shortened, "21 lost half their text"),
        (as_mods, "21 changed format from dc (http://www.openarchives.org/OAI/2.0/oai_dc/) to mods (urn:mods)"),
        (long_notice, "21 became copies of one another"),
    ],
)
def test_each_kind_of_damage_is_named_and_leaves_the_state_alone(harvest, source, change, reason):
    rewrite(source, range(21), change)
    last = harvest()
    assert (last.state, last.suspect) == ("completed", f"Of the dataset's 100 records, {reason}.")
    assert [last.suspect in warning for warning in status.summary_of(last)["warnings"]].count(True) == 1


@pytest.mark.parametrize(
    ("size", "deleted", "is_suspect"), [(100, 20, False), (100, 21, True), (12, 10, False), (12, 11, True)]
)
def test_it_takes_more_than_ten_records_and_more_than_a_fifth(harvest, serve, size, deleted, is_suspect):
    harvest(source := serve(OaiSource(size)))
    for number in range(deleted):
        source.put(number, deleted=True)
    assert bool(harvest().suspect) == is_suspect


def test_kinds_of_damage_add_up(harvest, source):
    rewrite(source, range(11), without_creator)
    for number in range(20, 31):
        source.put(number, deleted=True)
    assert harvest().suspect == "Of the dataset's 100 records, 11 were deleted and 11 lost a field (creator)."


def test_an_ordinary_edit_to_every_record_is_not_suspect(harvest, source):
    rewrite(
        source,
        range(100),
        lambda metadata: metadata.replace(b"<dc:type>Text", b"<dc:rights>CC0</dc:rights><dc:type>Book"),
    )
    assert (harvest().changed, harvest.last.suspect) == (100, "")


def test_allowing_deletions_accepts_those_and_nothing_else(harvest, source):
    source.drop(*range(70, 100))
    assert (harvest.full(allow_deletions=True).deleted, harvest.last.suspect) == (30, "")
    gut(source, range(30))
    assert "30 lost half their text" in harvest.full(allow_deletions=True).suspect


def test_a_large_harvest_is_judged_by_a_sample_that_no_pattern_fools(harvest, serve, monkeypatch):
    monkeypatch.setattr("datasets.history.damage.SAMPLE", 100)
    harvest(source := serve(OaiSource(800, words=3)))
    rewrite(source, range(800), lambda metadata: metadata.replace(b">Text<", b">Book<"))
    rewrite(source, range(1, 800, 2), without_creator)
    assert 340 <= int(re.search(r"about (\d+) lost a field", harvest().suspect)[1]) <= 460


def test_a_harvest_that_fails_midway_is_judged_by_what_it_stored(harvest, source):
    source.page_size = 30
    gut(source)
    source.break_on(source.id(40), damage.status(404))
    last = harvest()
    assert (last.state, "30 lost half their text" in last.suspect) == ("failed", True)


def test_the_doubt_outlasts_later_harvests_until_it_is_accepted(harvest, source):
    gut(source)
    reason = harvest().suspect
    assert not harvest().suspect
    assert [status.status_of(harvest.dataset)[key] for key in ("suspect", "suspect_harvest")] == [reason, 2]
    (accepted,) = controls.accept(harvest.source, actor="me")
    assert (accepted.number, accepted.warnings, status.status_of(harvest.dataset)["suspect"]) == (2, [], None)
    assert harvest.dataset.log.get().actor == "me"
    with pytest.raises(Conflict, match="nothing to accept"):
        controls.accept(harvest.source)


def test_only_an_unattended_one_sends_mail(harvest, source, mailoutbox):
    gut(source, range(30))
    harvest(every="1d")
    assert not mailoutbox
    gut(source, range(30, 60))
    Source.objects.update(next_harvest_at=timezone.now())
    harvest.pump.tick()
    (mail,) = mailoutbox
    assert (mail.subject, "undo d --harvest 3" in mail.body) == ("[Harvestsite] The harvest of d is suspect", True)


def test_a_change_of_settings_is_logged_and_the_next_harvest_names_the_old_value(harvest, source, serve):
    other = serve(OaiSource(100))
    harvest.configure(set="even")
    warnings = texts(harvest(other, set="odd").warnings)
    assert f"The address was changed from {source.url} to {other.url}." in warnings
    assert "The set was changed from none to “odd”." in warnings
    assert harvest.dataset.log.earliest("id").text == "The set was changed from none to “even”."
    assert not [warning for warning in texts(harvest().warnings) if "was changed" in warning]
