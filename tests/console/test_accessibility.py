"""WCAG 2.1 AA, as far as a program can tell: axe on every page, the keyboard, and a phone's width.

With SCREENSHOTS set to a folder, each page is saved there, for a person to look at.
"""

import os
import re
from ipaddress import ip_network
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html
from playwright.sync_api import expect

from datasets.outlets.oai.controls import publish
from harvesting.links import rounds
from harvesting.producers.derived import versions
from harvesting.uploads import controls as uploads
from harvestsite.accounts import controls as accounts
from harvestsite.accounts.controls import AccountChange
from harvestsite.accounts.roles import Role
from harvestsite.demo.oai import OaiSource
from tests.console.browser import chromium
from tests.console.test_uploads import send
from tests.datasets.cleaning.museum import sample_museum
from tests.datasets.duplicates.shelves import LIKE_TIDES, TIDES, books, grouped
from tests.harvesting.damage import always, status
from tests.harvesting.producers.derived.hub import put
from tests.support.http import Reply, Scripted

pytestmark = [pytest.mark.e2e, pytest.mark.once]
WCAG = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}
AS_A_BROWSER = {"Accept": "text/html"}
OTHER_FAULTS = Path(__file__).with_name("faults.js").read_text()
# What is still fading in has less contrast than it will have. The theme begins a fade two frames after the key.
AT_REST = """async () => {
  const ends = (each) => each.playState === "running" && each.effect.getComputedTiming().endTime < Infinity;
  do {
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  } while (document.getAnimations().some(ends));
}"""


def providers_pages(harvest, serve, console, settings):
    """A dataset that came from an upload, with its links checked and a newer file waiting."""
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.1/32")]
    server = serve(Scripted(lambda request: Reply(b"", {"/1": 404, "/2": 403, "/3": 500}.get(request.path, 200))))
    rows = [f"{n},Jug {n},{server.url}/{n}\n" for n in range(8)]
    upload = uploads.receive(
        SimpleUploadedFile("jugs.csv", "".join(["id,title,url\n", *rows]).encode()), None, {}, actor=""
    )
    dataset = uploads.take(upload, actor="").dataset
    harvest.pump.run()
    rounds.check(dataset)
    newer = send(console, "".join(["id,title,url\n", *rows[5:], "9,Bowl,\n"]).encode(), dataset=dataset)
    harvest.pump.tick()
    harvest.pump.tick()
    user = accounts.add("museum", AccountChange(Role.PROVIDER, datasets=[dataset]))
    shown = {f"jugs_{tab}": f"/admin/datasets/dataset/{dataset.pk}/{tab}/" for tab in ("change", "links", "upload")}
    return shown | {"newer_file": newer, "provider_account": f"/admin/auth/user/{user.pk}/change/"}


def duplicates_pages():
    dataset = books("shelf", a=TIDES, b=TIDES, c=LIKE_TIDES)
    grouped(dataset)
    return {"duplicates": f"/admin/datasets/dataset/{dataset.pk}/duplicates/"}


@pytest.fixture
def pages(routes, console, harvest, hub, serve, settings):
    """By name, the address of everything that is a page."""
    down = serve(OaiSource(1))
    down.fault = always(status(502))
    for harvest.name in ("down", "down-too"):
        harvest(down)
    publish(put("in", a="A"))
    derived = hub("in", stylesheet=versions.shipped("mods")).dataset_id
    more = {
        f"derived_{tab}": f"/admin/datasets/dataset/{derived}/{tab}/" for tab in ("change", "crosswalk", "settings")
    }
    more |= {"published": f"/admin/datasets/dataset/{put('in').pk}/publication/"}
    more |= {"found": "/admin/datasets/record/?q=lantern", "missing": "/admin/nothing/"}
    museum = f"/admin/datasets/dataset/{sample_museum(harvest.pump).pk}"
    more |= {f"museum_{tab}": f"{museum}/{tab}/" for tab in ("fields", "readiness")}
    more |= {"museum_fixes": f"{museum}/fixes/?for=europeana"} | providers_pages(harvest, serve, console, settings)
    more |= {f"museum_{page}": f"{museum}/fields/{page}/?field=rights" for page in ("rule", "values", "back")}
    more |= {"narrowed": "/admin/datasets/record/?where=standard_type=Image"}
    more |= {"repository": "/oai/in"} | duplicates_pages()
    replies = {
        name: console.get(url, headers=AS_A_BROWSER) for name, url in (routes | more).items() if name != "logout"
    }
    is_page = {name for name, reply in replies.items() if not reply.streaming and b"<html" in reply.content[:300]}
    return {name: url for name, url in (routes | more).items() if name in is_page}


@pytest.fixture
def new_page(pages, console, live_server):
    with chromium() as browser:

        def new_page(width, theme="light"):
            context = browser.new_context(
                base_url=live_server.url, viewport={"width": width, "height": 844}, color_scheme=theme
            )
            context.add_init_script(Axe().axe_script)
            context.add_cookies(
                [{"name": "sessionid", "value": console.cookies["sessionid"].value, "url": live_server.url}]
            )
            return context.new_page()

        yield new_page


def faults_of(page, name):
    page.evaluate(AT_REST)
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{page.viewport_size['width']}-{name}.png"), full_page=True)
    violations = page.evaluate("async (options) => (await axe.run(options)).violations", WCAG)
    found = [
        f"{each['id']}: {node['html'][:200]} {node['failureSummary']}" for each in violations for node in each["nodes"]
    ]
    return dict.fromkeys(found + page.evaluate(OTHER_FAULTS), name)


@pytest.mark.parametrize(("width", "theme"), [(1400, "dark"), (390, "light")])
def test_no_page_has_a_fault(pages, new_page, width, theme):
    page, faults = new_page(width, theme), {}
    assert len(pages) > 45
    assert "repository" in pages
    for name, url in pages.items():
        page.goto(url)
        faults |= faults_of(page, name)
    page.context.clear_cookies()
    page.goto("/admin/")
    faults |= faults_of(page, "login")
    assert not faults, "\n".join(f"{name}: {' '.join(fault.split())}" for fault, name in faults.items())


def test_no_page_speaks_our_private_language(pages, console):
    def words_on(url):
        page = html.fromstring(console.get(url, headers=AS_A_BROWSER).content.decode())
        return " ".join(page.xpath("//body//text()[not(ancestor::script or ancestor::style or ancestor::textarea)]"))

    ours = r"HARVESTSITE_|SOLR_URL|\s--[a-z]|`harvestsite|(?i:tombstone|retry mode|blocking error|increment|minter)"
    found = {name: re.findall(ours, words_on(url)) for name, url in pages.items()}
    assert not {name: words for name, words in found.items() if words}


def test_the_api_is_tried_from_its_own_page(new_page):
    page = new_page(390, "dark")
    page.goto("/api/docs/")
    for operation in ("POST /api/batches/", "POST /api/datasets/", "GET /api/datasets/"):
        page.get_by_role("button", name=operation.lower().replace("/", "\N{ZERO WIDTH SPACE}/"), exact=True).click()
        page.get_by_role("button", name="Try it out").click()
    listing = page.locator(".opblock-get.is-open")
    listing.get_by_label("state").select_option("retrying")
    listing.get_by_role("button", name="Execute").click()
    expect(listing.locator(".live-responses-table")).to_contain_text('"down-too"')
    assert not list(faults_of(page, "api"))


def tab_to(page, control):
    for _ in range(60):
        page.keyboard.press("Tab")
        if control.evaluate("(control) => control === document.activeElement"):
            return
    pytest.fail(f"The Tab key does not reach {control}.")


def test_the_keyboard_opens_and_closes_the_menus(new_page):
    page = new_page(1400)
    page.goto("/admin/datasets/dataset/")
    tab_to(page, account := page.get_by_role("button", name="Account: "))
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Light", exact=True)).to_be_focused()
    expect(account).to_have_attribute("aria-expanded", "true")
    assert not faults_of(page, "account_menu")
    tab_to(page, page.get_by_role("button", name="Log out", exact=True))
    page.keyboard.press("Escape")
    expect(account).to_be_focused()
    expect(account).to_have_attribute("aria-expanded", "false")

    page = new_page(390)
    page.goto("/admin/datasets/dataset/")
    tab_to(page, page.get_by_role("button", name="Menu", exact=True))
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_role("link", name="Failed records", exact=True))
    assert not faults_of(page, "menu")
    page.keyboard.press("Escape")
    tab_to(page, page.get_by_role("button", name="Filters", exact=True))
    page.keyboard.press("Space")
    tab_to(page, page.get_by_role("link", name="Retrying", exact=True))
    assert not faults_of(page, "filters")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Retry now", exact=True)).to_have_count(2)
