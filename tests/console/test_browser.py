"""What holds on every page in real Chromium: safe text, the keyboard, roles, signing in and faults."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import Error, expect

from tests.console.common import HOSTILE, ONE_ATTEMPT, page_of
from tests.support.receiver import Answer


def test_hostile_text_stays_text_and_fits_a_phone(console, system, receiver):
    page, text = console.page, HOSTILE + "W" * 150
    refusing = receiver({"is_allowed": False, "reason": text})
    server = receiver(Answer(500, text.encode()))
    endpoint = system.endpoint(server, description=text, clientId=text, **ONE_ATTEMPT)
    schema = {"properties": {text: {"enum": [text]}}, "examples": [{text: text}]}
    system.api.post("/api/admin/event-types", {"name": "evil", "description": text, "schema": schema})
    system.emit("user.created", text, {"email": text, text: [text]})
    system.work()
    system.hook("user.pre_create", refusing)
    system.api.post("/api/admin/users", {"email": "a@example.com"}, expect=403)
    page.set_viewport_size({"width": 360, "height": 740})

    def check(place):
        expect(place).to_contain_text(text)
        expect(page.locator("main img, main script, dialog img, dialog script")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    console.open()
    check(console.rows("Endpoints"))
    console.rows("Endpoints").get_by_role("link").click()
    expect(page).to_have_url(system.url + page_of(endpoint))
    console.rows("Deliveries").click()
    check(page.get_by_role("group", name="Response"))
    check(page.get_by_role("group", name="Request body"))
    expect(console.rows("Deliveries")).to_have_count(0)  # one pane at a time
    console.button("Back to the list").click()
    expect(console.rows("Deliveries").get_by_role("link")).to_be_focused()
    console.button("Send test").click()
    console.dialog.get_by_role("button", name="Send").click()
    check(console.dialog)
    console.confirm("Close")
    for section, rows in {"Events": "Events", "Dead letters": "Dead letters", "Catalog": "Event types"}.items():
        console.go(section)
        console.rows(rows).last.click()
        check(console.details)
    console.go("Audit log")
    check(console.main)


def test_the_browser_enforces_the_policy(console, receiver):
    page, other_origin = console.page, receiver(Answer(headers={"Access-Control-Allow-Origin": "*"}))
    console.open()
    for attempt, refusal in {
        "document.body.innerHTML = '<b>markup</b>'": "TrustedHTML",
        "document.createElement('script').text = 'alert(1)'": "TrustedScript",
        "trustedTypes.createPolicy('default', {})": "disallowed",
        f"fetch('{other_origin.url}')": "Failed to fetch",
    }.items():
        with pytest.raises(Error, match=refusal):
            page.evaluate(attempt)
    page.evaluate("document.body.setAttribute('style', 'display: none')")

    expect(console.main).to_be_visible()
    assert other_origin.requests == []
    console.allow_errors("Content Security Policy", "Trusted")


def test_the_keyboard_is_enough(console, system, failing):
    server, _ = failing
    page, keys = console.page, console.page.keyboard
    for name in ("older", "newer"):
        system.emit(aggregate_id=name)
        system.work()
    server.answer(200)
    console.open("/admin/audit")

    keys.type("gw")
    expect(console.rows("Endpoints")).to_have_count(1)
    keys.type("/gone")  # in a field, g and n are only letters
    expect(console.main).to_contain_text("No endpoints match")
    keys.press("Escape")
    expect(console.rows("Endpoints")).to_have_count(1)
    keys.press("Tab")  # to the customer's filter
    keys.press("Tab")
    expect(console.rows("Endpoints").get_by_role("link")).to_be_focused()
    for key in ("Tab", "Enter", "ArrowUp"):
        keys.press(key)
    expect(page.get_by_role("menuitem", name="Delete")).to_be_focused()
    keys.press("Enter")
    expect(console.dialog.get_by_role("button", name="Cancel")).to_be_focused()
    keys.press("Escape")
    expect(console.button("Actions for Billing")).to_be_focused()

    keys.press("j")
    keys.press("Enter")
    expect(console.details).to_contain_text("newer")
    keys.press("j")
    expect(console.details).to_contain_text("older")
    keys.press("Shift+R")
    expect(console.toasts).to_contain_text("Replay queued")
    console.work()
    expect(console.rows("Deliveries").last).to_contain_text("HTTP 200")
    expect(console.rows("Deliveries").last.get_by_role("link")).to_be_focused()  # though it was redrawn
    assert server.bodies[-1]["aggregateId"] == "older"

    keys.press("?")
    page.get_by_label("Use these shortcuts").uncheck()
    console.confirm("Close")
    keys.type("ge")
    expect(page).to_have_title("Deliveries · Authwire")


def test_a_viewer_reads_everything_and_is_offered_no_write(console, system, receiver, failing):
    for _ in range(2):
        system.emit()
    system.work()
    system.hook("user.pre_create", receiver())
    key = system.api.post("/api/admin/keys", {"role": "viewer"})
    console.open(key=key["token"])
    writes = console.main.get_by_role("button", name=re.compile("^(?!Copy )"))

    expect(console.rows("Endpoints")).to_have_count(1)
    expect(writes).to_have_count(0)
    expect(console.page.get_by_role("combobox", name="Tenant")).to_have_count(0)
    console.rows("Endpoints").get_by_role("link").click()
    expect(console.details).to_contain_text("out of disk")
    expect(writes).to_have_count(0)
    sections = {"Events": "out of disk", "Dead letters": "out of disk", "Hooks": "pre_create", "Catalog": "Example"}
    for section, text in sections.items():
        console.go(section)
        expect(console.main).to_contain_text(text)
        expect(writes).to_have_count(0)

    system.api.delete(f"/api/admin/keys/{key['id']}")
    console.next_poll()
    expect(console.page.get_by_role("alert")).to_contain_text("no longer accepted")
    console.allow_errors("status of 401")


def test_signing_in_and_out_tenants_and_themes(console, system, receiver):
    page = console.page
    system.api.post("/api/admin/tenants", {"id": "acme"})
    body = {"url": receiver().url, "events": [], "description": "Acme's own"}
    system.client(system.root_key, "acme").post("/api/admin/webhooks", body)
    publisher = system.api.post("/api/admin/keys", {"role": "publisher"})["token"]
    page.goto(f"{system.url}/admin/webhooks")
    for key, message in {"wrong": "unknown", publisher: "only publish", "clé…": "not a key"}.items():
        console.sign_in(key)
        expect(page.get_by_role("alert")).to_contain_text(message)
    console.allow_errors("status of 401", "status of 403")

    console.sign_in(f" {system.root_key} ")
    expect(console.main).to_contain_text("No endpoints yet")
    page.get_by_label("Tenant").select_option("acme")
    page.get_by_role("link", name="Acme's own").click()
    expect(page).to_have_url(re.compile(r"/deliveries\?tenant=acme$"))

    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    console.choose("Root key", "Dark theme")
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text("Acme's own")
    expect(page.locator("body")).not_to_have_css("background-color", light)

    console.choose("Root key", "Sign out")
    expect(page.get_by_label("API key")).to_be_focused()
    assert system.root_key not in page.evaluate("JSON.stringify([sessionStorage, localStorage, document.cookie])")


def test_loading_faults_and_missing_things_each_say_so(console, system, failing):
    page, held, listing = console.page, [], "**/api/admin/webhooks?*"
    page.clock.pause_at(datetime.now(UTC) + timedelta(hours=1))  # or a poll could recover before the button does
    page.route(listing, lambda route: held.append(route))
    with page.expect_request(listing):
        console.open()
    expect(page.get_by_role("status", name="Loading")).to_be_visible()
    held.pop().fulfill(status=503, body="Service Unavailable")
    expect(page.get_by_role("alert")).to_contain_text("HTTP 503")
    page.unroute(listing)
    console.button("Try again").click()
    expect(console.rows("Endpoints")).to_have_count(1)

    page.context.set_offline(True)
    console.next_poll()
    expect(console.main).to_contain_text("This may be out of date")
    expect(console.rows("Endpoints")).to_have_count(1)
    page.context.set_offline(False)
    console.next_poll()
    expect(console.main).not_to_contain_text("This may be out of date")

    page.goto(f"{system.url}/admin/webhooks/0b0e6a3c-5d0c-4a53-9f0e-2f6f1c7d8e9a/deliveries")
    expect(page.get_by_role("alert")).to_contain_text("There is no such endpoint")
    page.goto(f"{system.url}/admin/nothing")
    expect(console.main).to_contain_text("Page not found")
    console.allow_errors("status of 503", "ERR_INTERNET_DISCONNECTED", "status of 404")


def test_each_file_is_fetched_once_and_a_throttled_one_again(console, system, logs):
    page, module = console.page, "**/lib/dom.js"
    console.open()
    page.reload()
    expect(console.main).to_contain_text("No endpoints yet")
    scripts = [line["path"] for line in logs if line["message"] == "request" and line["path"].endswith(".js")]
    assert len(scripts) == len(set(scripts)) > 1

    console.allow_errors("status of 429", "dynamically imported module")
    page.route(module, lambda route: route.fulfill(status=429), times=2)
    page.reload()
    expect(console.main).to_contain_text("No endpoints yet")

    page.route(module, lambda route: route.fulfill(status=429))
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("This page could not be loaded")
