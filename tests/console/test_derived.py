import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from harvesting.crosswalks.bundles import Bundle
from harvesting.producers.derived import versions
from tests.console.pages import form_values, said, text, tree
from tests.harvesting.producers.derived.hub import RULES, put, sheet, sheet_text

MARKUP = "&lt;img src=x&gt;"


def page_of(hub):
    return f"/admin/datasets/dataset/{hub.dataset.pk}/crosswalk/"


def press(client, hub, query="", **changes):
    """As a browser does, with CRLF in what was typed."""
    values = form_values(client.get(page_of(hub) + query), "Next record") | changes
    [typed] = values.get("text", [""])
    values["text"] = typed.removeprefix("\n").replace("\n", "\r\n")
    return client.post(page_of(hub), values, follow=True)


def test_a_derived_dataset_is_made_and_its_inputs_are_changed(console, hub, pump):
    put("a", x="One")
    put("b", x="Two")
    values = form_values(console.get("/admin/datasets/dataset/derive/?input=a"), "Save, and go on to the crosswalk")
    refused = console.post("/admin/datasets/dataset/derive/", values | {"name": "b", "run": "yes"})
    assert "A dataset named 'b' exists already." in text(refused)
    console.post("/admin/datasets/dataset/derive/", values | {"name": "out", "run": "yes"})
    pump.run()

    settings = f"/admin/datasets/dataset/{hub.dataset.pk}/settings/"
    values = form_values(console.get(settings), "Save") | {"inputs": ["a", "b"], "id_template": "{dataset}{id}"}
    assert said(console.post(settings, values))[-1] == "Saved, and a run has started: out."
    pump.run()
    assert hub.titles() == {"ax": "One", "bx": "Two"}


@pytest.mark.e2e
def test_a_draft_is_kept_even_if_it_does_not_compile_and_only_apply_changes_the_dataset(console, staff, hub, pump):
    put("a", {MARKUP.replace("&lt;", "<").replace("&gt;", ">"): MARKUP, "y": "bad"})
    hub("a", stylesheet=sheet())
    assert not hub.source.crosswalks.filter(number=None).exists()
    assert "Your draft" not in text(press(console, hub)), "line ends alone are no edit"

    broken = press(console, hub, text=[sheet_text("lower-case(")], apply="yes")
    assert "Nothing was applied." in text(broken)
    assert "lower-case(" in tree(broken).xpath("//textarea[@name='text']")[0].text
    assert "Your draft" not in text(staff(is_superuser=True).get(page_of(hub)))

    schema = SimpleUploadedFile("rules.sch", RULES.encode())
    tried = press(console, hub, text=[sheet_text("upper-case(.//title), '!'")], schema=schema, show="y")
    assert "A title must not be bad." in text(tried)
    assert tree(tried).get_element_by_id("output").text == "<item>BAD !</item>"
    for reply in (console.get(page_of(hub)), console.post(f"{page_of(hub)}preview/")):
        assert "img src=x" in text(reply)
        assert not tree(reply).xpath("//img[@src='x']")
    assert hub.source.options["crosswalk"] == 1

    press(console, hub, apply="yes")
    pump.run()
    assert (list(hub.failed()), hub.source.crosswalks.filter(number=None).count()) == (["y"], 0)
    press(console, hub, use="1")
    pump.run()
    assert (hub.failed(), hub.source.options["crosswalk"]) == ({}, 1)


@pytest.mark.e2e
def test_files_are_added_edited_in_their_own_encoding_and_removed(console, hub):
    put("a", x="One")
    lookup = '<?xml version="1.0" encoding="ISO-8859-1"?><t>é</t>'
    files = {**sheet("document('t.xml')").files, "t.xml": lookup.encode("latin-1")}
    hub("a", stylesheet=Bundle("main.xsl", files))
    assert lookup in tree(console.get(f"{page_of(hub)}?file=0/t.xml")).xpath("//textarea[@name='text']")[0].text

    edited = press(console, hub, "?file=0/t.xml", text=[lookup.replace("é", "é€")], new_file="more/u.xml")
    assert tree(edited).get_element_by_id("output").text == "<item>é€</item>"
    assert "has changed since this page was made" in text(press(console, hub, seen="old", remove="0/t.xml"))
    press(console, hub, remove="0/more/u.xml")
    draft = versions.rules_in(versions.draft_of(hub.source, console.user.username))
    assert draft.recipe.stylesheet.files.keys() == files.keys()
    assert "Your draft" not in text(press(console, hub, discard="yes"))


def test_only_someone_with_the_permission_can_change_or_preview_a_crosswalk(staff, hub):
    put("a", x="One")
    hub("a")
    editor = staff("datasets.change_dataset", "datasets.view_dataset", "datasets.view_record", "harvesting.run_harvest")
    assert "<title>One</title>" in text(editor.get(page_of(hub)))
    assert editor.post(page_of(hub), {"start": "mods", "apply": "yes"}).status_code == 403
    assert editor.post(f"{page_of(hub)}preview/").status_code == 403
