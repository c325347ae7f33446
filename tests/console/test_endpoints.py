"""Endpoints and their deliveries, in real Chromium."""

import json
import re
from datetime import timedelta

from playwright.sync_api import expect

import authwire
from authwire.wire.formats import all_formats
from tests.console.common import options_of, page_of, stored
from tests.support.receiver import Answer
from tests.support.system import SECRET


def test_an_operator_finds_out_why_a_webhook_failed_and_replays_it(console, system, receiver):
    server, page = receiver(Answer(503, {"error": "database is migrating"}), 200), console.page
    console.open()
    expect(console.main).to_contain_text("No endpoints yet")

    console.button("Add endpoint").click()
    page.get_by_label("URL").fill(server.url)
    page.get_by_label("user.created").check()
    console.confirm("Add endpoint")
    page.get_by_role("button", name="Copy secret").click()
    secret = console.take_secret()
    assert page.evaluate("navigator.clipboard.readText()") == secret
    expect(page).to_have_url(re.compile(r"/admin/webhooks/[\w-]+/deliveries$"))
    expect(console.main).to_contain_text("No deliveries yet")

    system.user("ada@example.com")
    console.work()
    expect(console.details).to_contain_text("HTTP 503")
    expect(console.details).to_contain_text("down or overloaded")
    expect(console.details).to_contain_text(re.compile(r"Next retry (in \d+|any moment)"))
    expect(console.rows("Attempts")).to_have_text([re.compile(r"#1503.*\d (ms|s)", re.DOTALL)])
    expect(page.get_by_role("group", name="Response")).to_contain_text("database is migrating")
    assert json.loads(page.get_by_role("group", name="Request body").inner_text()) == server.bodies[0]
    expect(console.main.get_by_text("Failing", exact=True)).to_be_visible()

    console.button("Replay").click()
    expect(console.toasts).to_contain_text("Replay queued")
    console.work()
    expect(console.details).to_contain_text("Acknowledged after 2 attempts")
    expect(console.rows("Attempts")).to_contain_text(["#2200", "#1503"])
    expect(console.main.get_by_text("Healthy")).to_be_visible()
    first, second = server.requests
    assert authwire.verify(second.body, second.headers, secret) == first.json

    page.reload()
    expect(console.details).to_contain_text("Acknowledged after 2 attempts")
    assert secret not in page.content()


def test_the_limit_on_requests_at_once_can_be_set_and_cleared(console, system, receiver):
    endpoint = system.endpoint(receiver())
    console.open(page_of(endpoint))
    for typed, limit in (("3", 3), ("", None)):
        console.button("Edit").click()
        if limit:  # a group that is in use starts unfolded
            console.page.get_by_text("Pace, order and recovery").click()
        console.page.get_by_label("Most requests at once").fill(typed)
        console.confirm("Save changes")
        expect(console.main.get_by_text("At most 3 requests at once")).to_have_count(1 if limit else 0)
        assert stored(system, endpoint)["maxConcurrency"] == limit


def test_an_edit_keeps_what_it_does_not_touch(console, system, receiver):
    server, page = receiver(), console.page
    headers = {"X-Api-Key": "k1", "X-Team": "t1"}
    endpoint = system.endpoint(server, ["after_user_create"], format="skygear", headers=headers)
    console.open(page_of(endpoint))

    def sent_headers():
        system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")
        return [server.requests[-1].headers.get(name) for name in ("x-api-key", "x-team")]

    console.button("Edit").click()
    page.get_by_label("Description").fill("Billing")
    assert options_of(page.get_by_label("Format", exact=True)) == set(all_formats())
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"timeoutSeconds": 7})  # someone else, meanwhile
    page.get_by_label("user.deleted").check()
    console.confirm("Save changes")
    expect(page.get_by_role("heading", level=1)).to_have_text("Billing")
    after = stored(system, endpoint)
    assert (after["timeoutSeconds"], set(after["events"])) == (7, {"after_user_create", "user.deleted"})
    assert sent_headers() == ["k1", "t1"]

    console.button("Edit").click()
    page.get_by_role("button", name="Replace headers").click()
    page.get_by_role("button", name="Save changes").click()
    expect(page.get_by_label("Header value").first).to_be_focused()  # an empty value would wipe the stored one
    page.get_by_label("Header value").first.fill("k2")
    page.get_by_role("button", name="Remove header").last.click()
    page.get_by_role("textbox", name="URL").fill("not a url")
    page.get_by_role("button", name="Save changes").click()
    expect(console.dialog.get_by_role("alert")).to_contain_text("url:")
    expect(page.get_by_role("textbox", name="URL")).to_have_attribute("aria-invalid", "true")
    console.allow_errors("status of 400")
    page.get_by_role("textbox", name="URL").fill(server.url)
    console.confirm("Save changes")
    assert sent_headers() == ["k2", None]


def test_rotating_and_sending_a_test(console, system, receiver):
    server = receiver(Answer(401, b"bad signature"), 200)
    console.open(page_of(system.endpoint(server, ["user.deleted"])))

    def send_test(*expected):
        console.button("Send test").click()
        console.dialog.get_by_role("button", name="Send").click()
        for text in expected:
            expect(console.dialog).to_contain_text(text)
        console.confirm("Close")
        return server.requests[-1]

    def rotate(overlap):
        console.choose("More actions", "Rotate secret")
        console.page.get_by_label("Keep the old secret").select_option(overlap)
        console.confirm("Rotate secret")
        return console.take_secret()

    send_test("The test failed", "bad signature", "current secret")

    second = rotate("3600")
    expect(console.main).to_contain_text("The secret is being rotated")
    request = send_test("The test arrived")
    for secret in (SECRET, second):
        assert authwire.verify(request.body, request.headers, secret)["eventType"] == "user.deleted"

    third = rotate("0")
    expect(console.main).not_to_contain_text("The secret is being rotated")
    request = send_test("The test arrived")
    assert authwire.verify(request.body, request.headers, third)
    assert len(request.headers["webhook-signature"].split()) == 1


def test_backfilling_the_directorys_users(console, system, receiver):
    system.user()
    system.work()
    server = receiver()
    console.open(page_of(system.endpoint(server)))
    console.choose("More actions", "Backfill users")
    expect(console.dialog).to_contain_text("1 user will be sent")
    console.confirm("Backfill")
    console.work()
    assert [body["data"]["backfill"] for body in server.bodies] == [True]


def test_pausing_recovering_and_deleting(console, system, receiver):
    server = receiver()
    system.clock.skipped = -timedelta(hours=2)
    system.user("too-early@example.com")
    system.work()
    system.clock.skipped = timedelta()
    endpoint = system.endpoint(server)
    system.user("sent@example.com")
    system.work()
    console.open(f"/admin/webhooks/{endpoint['id']}")

    console.choose("More actions", "Turn off")
    console.confirm("Turn off")
    expect(console.main).to_contain_text("This endpoint is turned off")
    system.user("missed@example.com")
    console.work()
    expect(console.button("Replay")).to_be_disabled()

    console.choose("More actions", "Turn on")
    expect(console.main).not_to_contain_text("This endpoint is turned off")
    console.choose("More actions", "Recover events")
    expect(console.dialog).to_contain_text("2 events will be sent")
    expect(console.dialog).to_contain_text("1 event is from before this endpoint existed")
    console.check_accessibility()
    console.dialog.get_by_label("From").fill("2999-01-01T00:00")
    expect(console.dialog).to_contain_text("Nothing was missed")
    expect(console.dialog.get_by_role("button", name="Recover")).to_be_disabled()
    console.dialog.get_by_role("button", name="Last 7 days").click()
    console.dialog.get_by_role("button", name="Start from then").click()
    expect(console.dialog).to_contain_text("1 event will be sent")
    console.confirm("Recover")
    expect(console.toasts).to_contain_text("1 event queued")
    console.work()
    expect(console.rows("Deliveries")).to_contain_text(["HTTP 200", "HTTP 200"])
    console.check_accessibility()
    assert [body["data"]["email"] for body in server.bodies] == ["sent@example.com", "missed@example.com"]

    console.choose("More actions", "Delete")
    console.confirm("Delete endpoint")
    expect(console.main).to_contain_text("No endpoints yet")
    assert system.api.every("/api/admin/webhooks") == []


def test_an_endpoint_shows_the_attempts_that_failed_before_one_succeeded(console, system, receiver):
    system.endpoint(receiver(500, 200))
    system.emit()
    system.work()
    system.advance(120)
    console.open()
    expect(console.rows("Endpoints")).to_contain_text(re.compile("1 of the last 1 succeeded.*2 attempts.*1 failed"))
    console.check_accessibility()

    console.page.get_by_role("button", name="Actions for").click()
    system.emit()
    system.work()
    asked = len(console.fetched)
    console.next_poll()
    console.page.evaluate("fetch('/health').then((answer) => answer.text())")  # any poll would have begun before this
    assert console.fetched[asked:] == [f"{system.url}/health"], "news would redraw the row, and close its menu"
    console.page.keyboard.press("Escape")
    console.next_poll()
    expect(console.rows("Endpoints")).to_contain_text("3 attempts")
