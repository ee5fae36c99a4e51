"""A real browser on a real installation, with workers and Redis. Pages follow the work without a reload."""

import threading
import zipfile

import pytest
from playwright.sync_api import expect

from harvestsite.demo.files import FileSource
from harvestsite.demo.oai import OaiSource
from tests.console.browser import chromium, log_in
from tests.harvesting.damage import always, status
from tests.harvesting.history.stubs import gut
from tests.harvesting.producers.derived.hub import RULES, sheet_text
from tests.queues.payloads import Files, manifest
from tests.support.site import Site

pytestmark = pytest.mark.e2e
PATIENCE_MS = 90_000


@pytest.fixture(scope="module")
def installation():
    with chromium() as browser, Site() as site:
        site.up()
        password = site.logs().partition("with the password")[2].split()[0]
        context = browser.new_context(base_url=site.url, viewport={"width": 1400, "height": 900})
        context.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        with context.new_page() as page:
            log_in(page, site.url, "admin", password)
        yield site, context


@pytest.fixture
def page(installation):
    site, context = installation
    faults = []
    with context.new_page() as page:
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(site.url) or faults.append(request.url))
        page.on("response", lambda reply: reply.status < 400 or faults.append(reply.url))
        yield page
    assert not faults


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def begin_dataset(page, name, source):
    page.goto("/admin/")
    page.get_by_role("link", name="Add a dataset").click()
    page.get_by_label("URL").fill(source.url)
    page.get_by_label("Name", exact=True).fill(name)


def test_an_encoding_is_picked_by_how_the_line_reads(page, serve):
    source = serve(FileSource({"a.csv": "id;title\n1;Łódź nocą\n".encode("cp1250")}))
    source.url += "/a.csv"
    begin_dataset(page, "polish", source)
    page.get_by_label("Type").select_option("download")
    page.get_by_role("button", name="Test source").click()
    page.get_by_role("listitem").filter(has_text="1;Łódź nocą").get_by_role("button").click()
    expect(page.locator("#report pre")).to_contain_text("Łódź nocą")
    expect(page.get_by_label("Encoding", exact=True)).to_have_value("cp1250")


def test_a_dataset_is_tested_added_and_watched(page, serve):
    source = serve(OaiSource(60))
    source.page_size = 10
    begin_dataset(page, "watched", source)
    page.get_by_label("Type").select_option("adlib")
    expect(page.get_by_label("Database")).to_be_visible()
    expect(page.get_by_label("Set", exact=True)).to_be_hidden()
    page.get_by_label("Type").select_option("oai-pmh")
    expect(page.get_by_label("Database")).to_be_hidden()

    press(page, "Test source")
    expect(page.locator("#report")).to_contain_text("Sample repository works as OAI-PMH, and has 60 records")
    page.get_by_label("Pick a set").select_option("odd")
    expect(page.locator("#report")).to_contain_text("has 30 records")
    expect(page.locator("#report pre")).to_contain_text("no. 1</dc:title>")

    may_end = threading.Event()
    source.break_on(source.id(59), lambda reply: may_end.wait(200) and reply)
    try:
        press(page, "Save and harvest")
        expect(page.locator("[data-live=harvest]")).to_contain_text("20 of 30 records")
    finally:
        may_end.set()
    expect(page.locator("[data-live=harvest]")).to_contain_text("Last harvest Completed")
    expect(page.locator("[data-live=heading]")).to_contain_text("30 records")
    expect(page.get_by_role("img", name="Records added")).to_be_visible()


def test_the_three_retry_controls(page, serve):
    source = serve(OaiSource(5))
    source.fault = always(status(502))
    begin_dataset(page, "down", source)
    press(page, "Save and harvest")
    trouble = page.locator("[data-live=trouble]")
    expect(trouble).to_contain_text("Harvest failed, next retry in 60 minutes (attempt #1)")

    page.goto("/admin/datasets/dataset/?q=down")
    press(page, "Retry now")
    expect(page.locator("#result_list")).to_contain_text("(attempt #2)")
    page.locator("#result_list").get_by_role("link", name="down OAI-PMH").click()
    press(page, "Stop retrying")
    expect(trouble).to_contain_text("Retrying was stopped after 2 attempts")
    press(page, "Clear error")
    expect(page.locator("[data-live=heading]")).to_contain_text("Idle")
    expect(trouble).to_be_hidden()

    page.goto("/admin/datasets/dataset/?q=down")
    page.locator("input.action-select[name=_selected_action]").check()
    page.locator("select[name=action]").select_option("delete")
    press(page, "Run")
    press(page, "Delete")
    expect(page.get_by_text("Deleted: down.")).to_be_visible()


def test_the_error_files_are_downloaded(page, serve):
    source = serve(OaiSource(5))
    source.break_on(source.id(3), status(500, b"<oops/>"))
    begin_dataset(page, "faulty", source)
    page.get_by_text("Advanced", exact=True).click()
    page.get_by_label("Continue on error").check()
    press(page, "Save and harvest")
    expect(page.locator("[data-live=harvest]")).to_contain_text("Incomplete")

    def downloaded(name):
        with page.expect_download() as started:
            page.get_by_role("link", name=name).click()
        assert started.value.suggested_filename == name
        return started.value.path()

    assert "Failed records: 1" in downloaded("errors.txt").read_text()
    with zipfile.ZipFile(downloaded("errors.zip")) as archive:
        assert [archive.read(name) for name in archive.namelist()] == [b"<oops/>"]


def test_a_failed_job_is_resumed(page, serve):
    server = serve(Files())
    page.goto("/admin/queues/profile/add/")
    page.locator("#id_profile-name").fill("scans")
    press(page, "Save")
    expect(page.get_by_text("was added successfully")).to_be_visible()
    page.get_by_role("link", name="Overview").click()
    page.get_by_role("link", name="Submit a deposit").click()
    listing = manifest("single-file-batch", f"{server.url}/scan.tif")
    page.get_by_label("File", exact=True).set_input_files({"name": "list.txt", "mimeType": "", "buffer": listing})
    assert page.get_by_label("Local ids").input_value() == ""
    press(page, "Submit")
    heading = page.locator("[data-live=heading]")
    expect(heading).to_contain_text("list.txt Failed")

    page.get_by_role("link", name="scan.tif").click()
    expect(page.locator(".hs-steps .hs-bad")).to_have_text("Downloading")
    server.files["scan.tif"] = b"pixels"
    press(page, "Resume")
    expect(heading).to_contain_text("scan.tif Completed")
    expect(page.get_by_role("row", name="Downloading admin Resumed.")).to_be_visible()

    page.get_by_role("link", name="list.txt").click()
    press(page, "Update report")
    expect(heading).to_contain_text("list.txt Completed")


def test_from_the_overview_through_a_diff_to_undo(page, serve, installation):
    site, source = installation[0], serve(OaiSource(30))
    site.json("harvest", source.url, "--name", "gutted", "--every", "1d")
    before = site.records("gutted")
    gut(source)
    site.json("harvest", "gutted")

    page.goto("/admin/")
    row = page.get_by_role("listitem").filter(has_text="gutted").filter(has_text="Suspect")
    expect(row).to_contain_text("30 lost half their text")
    row.get_by_role("link", name="See what changed").click()
    expect(page.get_by_role("row").filter(has_text="creator")).to_contain_text("30")
    page.get_by_role("link", name=source.id(7), exact=True).click()
    expect(page.locator(".hs-diff ins")).to_have_text("<dc:title>Database error</dc:title>")
    expect(page.locator(".hs-diff del").filter(has_text="dc:creator")).to_have_count(1)
    page.go_back()
    page.get_by_role("link", name="Undo").click()
    expect(page.get_by_text("restores 30 changed records, brings back 0 deleted records")).to_be_visible()
    press(page, "Undo")
    expect(page.get_by_role("heading", name="Harvest 2 of gutted").last).to_contain_text("Undone")

    assert site.records("gutted") == before
    page.goto("/admin/")
    press(page, "Resume schedule")
    expect(page.get_by_role("listitem").filter(has_text="paused since an undo")).to_have_count(0)


def write_in_the_editor(page, text):
    page.locator(".ace_content").click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text(text)


def test_a_crosswalk_is_edited_previewed_and_applied(page, serve, installation):
    site, _ = installation
    source = serve(OaiSource(40))
    source.put(3, "bad")
    site.run("harvest", source.url, "--name", "walked", check=True)
    page.goto("/admin/datasets/dataset/")
    page.get_by_role("link", name="Derive a dataset").click()
    page.get_by_label("Name", exact=True).fill("crossed")
    page.get_by_role("checkbox", name="walked").check()
    press(page, "Save, and go on to the crosswalk")
    page.get_by_label("Or start from").select_option("mods")
    press(page, "Save the draft and try it")
    expect(page.locator("#output")).to_contain_text("<titleInfo>")

    write_in_the_editor(page, "\n" * 70 + "<a>\n<b></a>" + "\n" * 70)
    press(page, "Save the draft and try it")
    expect(page.get_by_role("button", name="Error, read annotations row 72")).to_be_attached()
    page.get_by_role("button", name="Go to line 72").click()
    page.keyboard.type("x")
    assert "\nx<b></a>" in page.locator("[name=text]").input_value()

    write_in_the_editor(page, sheet_text())
    page.get_by_text("Upload", exact=True).click()
    page.get_by_label("Stylesheet", exact=True).set_input_files({"name": "a.zip", "mimeType": "", "buffer": b"PK"})
    expect(page.get_by_label("Main file")).to_have_value("")
    page.get_by_label("Stylesheet", exact=True).set_input_files([])
    page.get_by_label("Add a schema").set_input_files(
        {"name": "rules.sch", "mimeType": "text/xml", "buffer": RULES.encode()}
    )
    press(page, "Preview on all records")
    expect(page.locator("#preview")).to_contain_text("39Added")
    expect(page.locator("#preview")).to_contain_text("A title must not be bad.")
    assert not site.records("crossed")
    press(page, source.id(3))
    expect(page.locator("#given")).to_contain_text("<dc:title>bad</dc:title>")
    expect(page.locator("#output")).to_have_text("<item>BAD</item>")

    press(page, "Apply")
    expect(page.locator("[data-live=harvest]")).to_contain_text("39Added")
    expect(page.locator("[data-live=failed]")).to_contain_text("1 failed record")
    page.get_by_role("link", name="Read", exact=True).click()
    expect(page.get_by_role("row", name="In the dataset")).to_contain_text("39")


def test_a_rule_shows_its_effect_as_it_is_typed(installation, page, tmp_path):
    site, _ = installation
    (tmp_path / "pots.csv").write_text("id,Caption\n1,Blue jug\n")
    site.json("harvest", tmp_path / "pots.csv", "--name", "pots")
    page.goto("/admin/datasets/dataset/?q=pots")
    page.get_by_role("link", name="pots").click()
    page.get_by_role("link", name="Fields", exact=True).click()
    page.get_by_role("link", name="Add a rule: Title").click()

    page.get_by_label("Take from").press_sequentially("Caption")
    expect(page.locator("#trial")).to_contain_text("Title in this record: Blue jug")
    page.get_by_label("Take from").press("Enter")
    expect(page.get_by_text("1 of 1 record would change")).to_be_visible()
    press(page, "Save")

    expect(page.get_by_role("row", name="Title 1 Blue jug")).to_be_visible()


def test_a_chosen_file_outlasts_a_mistake_and_is_deposited_once(page):
    page.goto("/admin/queues/profile/add/")
    page.get_by_label("Name").fill("careful")
    press(page, "Save")
    page.goto("/admin/queues/batch/add/")
    page.get_by_label("File", exact=True).set_input_files({"name": "once.txt", "mimeType": "", "buffer": b"once"})
    page.get_by_label("Profile", exact=True).select_option(label="careful")
    page.get_by_text("Advanced", exact=True).click()
    page.get_by_label("Kind of checksum").select_option("md5")
    assert "32 characters" in page.get_by_label("Checksum", exact=True).evaluate("field => field.validationMessage")
    page.get_by_label("Kind of checksum").select_option("")
    page.get_by_label("ARK", exact=True).fill("no ark")
    press(page, "Submit")
    expect(page.get_by_role("alert")).to_contain_text("no ark")
    page.get_by_label("ARK", exact=True).fill("")
    page.get_by_role("button", name="Submit", exact=True).dblclick()
    expect(page.get_by_text("Submitted: once.txt")).to_be_visible()
    page.goto("/admin/queues/batch/?q=once.txt")
    expect(page.locator("#result_list tbody tr")).to_have_count(1)


def test_what_was_typed_or_made_is_not_dropped_unasked(page):
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.type), dialog.dismiss()))
    page.goto("/admin/auth/user/1/token/")
    press(page, "Make a token")
    press(page, "Revoke the token")
    expect(page.get_by_text("There is a token")).to_be_visible()
    page.goto("/admin/datasets/dataset/add/")
    page.get_by_label("URL").press_sequentially("http://127.0.0.1")
    with page.expect_event("dialog"):
        page.get_by_role("link", name="Upload a file").click(no_wait_after=True)
    expect(page.get_by_label("URL")).to_have_value("http://127.0.0.1")
    assert questions == ["confirm", "beforeunload"]


def test_the_action_bar_leaves_the_last_row_free(page, installation):
    site, _ = installation
    for number in range(12):
        site.run("accounts", "add", f"reader{number}", "--role", "viewer")
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto("/admin/auth/user/")
    boxes = page.locator("input.action-select")
    boxes.first.check()
    page.mouse.wheel(0, 5000)
    page.wait_for_function(
        """() => {
        const row = [...document.querySelectorAll("#result_list tbody tr")].at(-1);
        const { left, bottom } = row.getBoundingClientRect();
        return [100, 400, 700].every((x) => row.contains(document.elementFromPoint(left + x, bottom - 4)));
    }""",
        timeout=10_000,
    )


def open_dataset(page, name, tab):
    page.goto(f"/admin/datasets/dataset/?q={name}")
    page.get_by_role("link", name=name).click()
    page.get_by_role("navigation", name=name).get_by_role("link", name=tab, exact=True).click()


def test_two_tabs_keep_each_others_work_and_the_log_tells_of_it(page, serve, installation):
    site, context = installation
    site.run("harvest", serve(OaiSource(2)).url, "--name", "tabbed", check=True)
    open_dataset(page, "tabbed", "Settings")
    with context.new_page() as other:
        open_dataset(other, "tabbed", "Settings")
        other.get_by_label("Schedule", exact=True).select_option(label="Weekly")
        press(other, "Save")
        expect(other.get_by_text("Saved: tabbed.")).to_be_visible()
    page.get_by_label("Title").fill("Tab Museum")
    page.get_by_role("button", name="Save", exact=True).dblclick()
    expect(page.get_by_text("Saved: tabbed.")).to_have_count(1)
    open_dataset(page, "tabbed", "Settings")
    expect(page.get_by_label("Schedule", exact=True).locator(":checked")).to_have_text("Weekly")

    page.get_by_role("link", name="Rename…").click()
    page.get_by_label("New name").fill("retabbed")
    page.get_by_label("New name").press("Enter")
    expect(page.get_by_role("heading", name="retabbed", level=1)).to_be_visible()
    page.goto("/admin/datasets/logline/?q=retabbed")
    expect(page.get_by_text("from blank to “Tab Museum”")).to_have_count(1)


def test_a_likely_pair_is_decided_by_keyboard(page, installation, tmp_path):
    site, _ = installation
    rows = [f"{n},Tides of the Irish Sea,Moss,1931,{press}\n" for n, press in enumerate(["Harbour", "Lantern Books"])]
    (tmp_path / "tides.csv").write_text("".join(["id,title,creator,date,publisher\n", *rows]))
    site.json("harvest", tmp_path / "tides.csv", "--name", "tides")
    site.json("duplicates", "tides")
    open_dataset(page, "tides", "Duplicates")
    expect(page.get_by_text("1 likely pair to decide")).to_be_visible()
    page.keyboard.press("s")
    expect(page.get_by_text("Nothing is in doubt.")).to_be_visible()
    assert [group["certain"] for group in site.json("duplicates", "tides")["groups"]] == [True]
    page.keyboard.press("u")
    expect(page.get_by_text("1 likely pair to decide")).to_be_visible()
