"""The example SaaS, with the portal in a frame of another site."""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.console.driver import PATIENCE_MS
from tests.support.system import Client

SERVER = Path(__file__).parents[2] / "examples" / "customer_portal" / "server.py"
# What Chromium does to a frame when third-party cookies are blocked.
NO_STORAGE = """for (const name of ["sessionStorage", "localStorage"])
    Object.defineProperty(window, name, { get() { throw new DOMException("Access is denied", "SecurityError"); } });"""


@pytest.fixture(scope="module")
def parcelly():
    with subprocess.Popen([sys.executable, SERVER, "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            site = process.stdout.readline().split()[-1]
            api, key = re.search(r"(http\S+)/admin, with the key (\S+)", process.stdout.readline()).groups()
            yield SimpleNamespace(site=site, api=api, admin=Client(api, key), output=process.stdout)
        finally:
            process.terminate()


@pytest.fixture
def page(chromium):
    with chromium.new_context(viewport={"width": 1280, "height": 860}, reduced_motion="reduce") as context:
        page, errors = context.new_page(), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
        assert errors == []


def sign_in(page, organisation):
    page.get_by_role("button", name=f"Sign in as {organisation}").click()
    portal = page.frame_locator("iframe")
    expect(portal.get_by_role("heading", level=1)).to_have_text("Your endpoints")
    return portal


def test_two_organisations_each_manage_their_own_endpoints(parcelly, page):
    page.goto(parcelly.site)
    for organisation in ("Acme", "Globex"):
        portal = sign_in(page, organisation)
        expect(portal.get_by_role("main")).to_contain_text("No endpoints yet")
        assert page.evaluate("document.activeElement.tagName") == "BODY"
        visited = page.evaluate("history.length")

        portal.get_by_role("button", name="Add endpoint").click()
        expect(portal.get_by_label("URL", exact=True)).to_be_focused()
        page.keyboard.type(f"{page.locator('code').first.inner_text()}/{organisation}")
        portal.get_by_label("parcel.shipped").check()
        portal.get_by_role("dialog").get_by_role("button", name="Add endpoint").click()
        portal.get_by_role("button", name="Copy secret").click()
        expect(portal.get_by_text("Copied")).to_be_attached()
        page.keyboard.press("Escape")

        page.get_by_role("button", name="Ship a parcel").click()
        path, body = re.fullmatch(r"'(.*)' got '(.*)'\n", parcelly.output.readline()).groups()
        data = json.loads(body)["data"]
        assert (path, data["sender"]) == (f"/receiver/{organisation}", organisation)
        portal.get_by_role("link", name="Deliveries").click()
        deliveries = portal.get_by_role("list", name="Deliveries").get_by_role("listitem")
        expect(deliveries).to_have_text([re.compile(data["parcel"])])
        assert page.evaluate("history.length") == visited
        page.get_by_role("button", name="Sign out").click()


def test_without_storage_an_ended_link_is_replaced_while_the_session_lasts(parcelly, page):
    def end_links():
        for link in parcelly.admin.every("/api/admin/portal-links"):
            parcelly.admin.delete(f"/api/admin/portal-links/{link['id']}")

    page.add_init_script(NO_STORAGE)
    page.goto(parcelly.site)
    portal = sign_in(page, "Acme")
    with page.expect_response("**/api/admin/keys/current") as renewed:
        end_links()
    assert renewed.value.ok
    expect(portal.get_by_role("heading", level=1)).to_have_text("Your endpoints")

    page.route("**/portal-link", lambda route: None)  # as for a page that does not listen
    end_links()
    expect(portal.get_by_role("main")).to_contain_text("Reload the page to carry on")


def test_no_other_origin_may_frame_the_portal_and_nobody_the_console(parcelly, page):
    link = parcelly.admin.post("/api/admin/portal-links", {"customer": "org_acme"})
    for site, url in (
        (parcelly.site.replace("localhost", "127.0.0.1"), link["url"]),
        (parcelly.site, f"{parcelly.api}/portal#{link['token']}"),
        (parcelly.site, f"{parcelly.api}/admin/overview"),
    ):
        page.goto(site)
        with page.expect_console_message(lambda line: "frame-ancestors" in line.text):
            page.evaluate("src => document.body.append(Object.assign(document.createElement('iframe'), { src }))", url)
        expect(page.frame_locator("iframe").locator("#app")).to_have_count(0)
    assert Client(parcelly.site).raw("POST", "/portal-link").status_code == 401
