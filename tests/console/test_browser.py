"""The console in real Chromium, against the real API, worker and receivers."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import Error, expect

import authwire
from authwire.events.triggers import Trigger
from authwire.hooks.models import TEMPLATE_TRIGGERS
from authwire.wire.formats import all_formats, hook_formats
from tests.support.receiver import Answer
from tests.support.system import SECRET

ONE_ATTEMPT = {"retryPolicy": "exponential", "maxAttempts": 1}
HOSTILE = "<img src=x onerror=alert(1)><script>alert(2)</script>"


def page_of(endpoint):
    return f"/admin/webhooks/{endpoint['id']}/deliveries"


def stored(system, endpoint):
    return system.api.get(f"/api/admin/webhooks/{endpoint['id']}")


def options_of(select):
    return set(select.locator("option").all_text_contents())


@pytest.fixture
def failing(system, receiver):
    """A receiver that answers 500, and its endpoint, which gives up after one attempt."""
    server = receiver(Answer(500, b"out of disk"))
    return server, system.endpoint(server, description="Billing", **ONE_ATTEMPT)


def test_an_operator_finds_out_why_a_webhook_failed_and_replays_it(console, system, receiver):
    server, page = receiver(Answer(503, {"error": "database is migrating"}), 200), console.page
    console.open("/")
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
    expect(console.main.get_by_text("Failing")).to_be_visible()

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

    console.choose("More actions", "Pause")
    console.confirm("Pause endpoint")
    expect(console.main).to_contain_text("This endpoint is paused")
    system.user("missed@example.com")
    console.work()
    expect(console.button("Replay")).to_be_disabled()

    console.choose("More actions", "Resume")
    expect(console.main).not_to_contain_text("This endpoint is paused")
    console.choose("More actions", "Recover events")
    console.dialog.get_by_role("button", name="Last hour").click()
    console.confirm("Recover")
    expect(console.toasts).to_contain_text("1 event queued")
    console.work()
    expect(console.rows("Deliveries")).to_contain_text(["HTTP 200", "HTTP 200"])
    assert [body["data"]["email"] for body in server.bodies] == ["sent@example.com", "missed@example.com"]

    console.choose("More actions", "Delete")
    console.confirm("Delete endpoint")
    expect(console.main).to_contain_text("No endpoints yet")
    assert system.api.every("/api/admin/webhooks") == []


def test_dead_letters_are_filtered_and_replayed(console, system, receiver, failing):
    server, _ = failing
    healthy, elsewhere = receiver(), receiver(404)
    system.endpoint(healthy)
    system.endpoint(elsewhere, ["user.deleted"], **ONE_ATTEMPT)
    for event_type in ("user.deleted", "user.created", "user.created", "user.created"):
        system.emit(event_type)
    system.work()
    server.answer(200)
    console.open("/admin/dead-letters")
    letters = console.rows("Dead letters")
    expect(letters).to_have_count(4)
    expect(console.page.get_by_role("link", name="Dead letters")).to_contain_text("4")

    console.page.get_by_role("searchbox").fill("http 500")
    expect(letters).to_have_count(3)
    expect(console.details).to_contain_text("out of disk")
    console.button("Replay").click()
    expect(letters).to_have_count(2)
    console.work()
    expect(console.details).to_contain_text("Acknowledged after 2 attempts")

    console.button("Replay 2 shown").click()
    console.confirm("Replay")
    expect(console.toasts).to_contain_text("2 replays queued")
    expect(console.main).to_contain_text("No dead letters match")
    system.work()
    assert [len(each.requests) for each in (server, healthy, elsewhere)] == [6, 3, 1]


def test_events_are_paged_and_filtered_and_lead_to_their_deliveries(console, system, failing):
    server, endpoint = failing
    page, events = console.page, console.rows("Events")
    system.emit("user.created", "the-first", {"big": 2**63 - 1})
    system.work()
    system.sql("SELECT authwire.emit('user.updated', 'user-' || n, '{}') FROM generate_series(1, 51) AS n")
    console.open("/admin/events")
    expect(events).to_have_count(50)
    expect(events.first).to_contain_text("user-51")
    console.button("Show more").click()
    expect(events).to_have_count(52)

    page.get_by_label("Aggregate ID", exact=True).fill("user-7")
    expect(events).to_contain_text(["user-7"])
    expect(events).to_have_count(1)
    page.get_by_label("Event type").select_option("user.created")
    expect(console.main).to_contain_text("No events match")

    console.go("Events")
    page.get_by_role("radio", name="Failed").check()
    page.get_by_label("Time").select_option(label="Last hour")
    page.reload()
    expect(events).to_have_text([re.compile("the-first")])
    expect(page.get_by_role("group", name="Data")).to_contain_text(str(2**63 - 1))
    server.answer(200)
    console.button("Replay").click()
    expect(console.toasts).to_contain_text("Replay queued")
    console.work()
    console.details.get_by_role("link", name="Billing").click()
    expect(page).to_have_url(f"{system.url}{page_of(endpoint)}?delivery={system.delivery(endpoint)['id']}")
    expect(console.rows("Attempts")).to_contain_text(["#2200", "#1500"])
    page.go_back()
    expect(page.get_by_role("radio", name="Failed")).to_be_checked()


def test_hooks_are_added_reordered_changed_and_deleted(console, system, receiver):
    page, first, second = console.page, receiver({"is_allowed": True}), receiver({"is_allowed": True})
    system.hook("user.pre_create", first, position=5)
    console.open("/admin/hooks")

    console.button("Add hook").click()
    assert options_of(page.get_by_label("Trigger")) == set(Trigger)
    assert options_of(page.get_by_label("Format")) == set(hook_formats())
    for template, trigger in TEMPLATE_TRIGGERS.items():
        page.get_by_label("Trigger").select_option(trigger.value)
        page.get_by_label("Runs").select_option(template)
    console.confirm("Add hook")
    expect(console.rows(trigger.value)).to_contain_text([template])

    console.button("Add hook").click()
    page.get_by_label("URL").fill(second.url)
    console.confirm("Add hook")
    secret = console.take_secret()
    chain = console.rows("user.pre_create")
    expect(chain).to_contain_text([first.url, second.url])
    chain.last.get_by_role("button", name="Move up").click()
    expect(chain).to_contain_text([second.url, first.url])

    console.choose(f"Actions for {second.url}", "Edit")
    page.get_by_label("If it fails").select_option("allow")
    console.confirm("Save changes")
    expect(chain.first).to_contain_text("skipped if it fails")
    console.choose(f"Actions for {first.url}", "Pause")
    expect(chain.last).to_contain_text("Paused")
    system.user()
    assert first.requests == []
    assert authwire.verify(second.requests[0].body, second.requests[0].headers, secret)

    console.choose(f"Actions for {first.url}", "Delete")
    console.confirm("Delete hook")
    expect(chain).to_have_count(1)


def test_the_catalog_and_the_audit_log(console, system):
    page, user = console.page, system.user("ada@example.com")
    system.login("nobody@example.com", expect=401)
    console.open("/admin/catalog?type=session.revoked")
    expect(console.details).to_contain_text("after_session_delete")
    expect(page.get_by_role("group", name="Example data")).to_contain_text('"reason"')

    console.button("Register type").click()
    page.get_by_label("Name").fill("order.paid")
    console.dialog.get_by_label("JSON Schema").fill("{oops")
    page.get_by_role("button", name="Register", exact=True).click()
    expect(console.dialog.get_by_role("alert")).to_contain_text("schema: is not JSON")
    console.dialog.get_by_label("JSON Schema").fill('{"examples": [{"cents": 1200}]}')
    console.confirm("Register")
    expect(page.get_by_role("group", name="Example data")).to_contain_text('"cents": 1200')

    console.go("Audit log")
    entries = console.rows("Audit log")
    expect(entries).to_contain_text(["POST /api/admin/event-types", "Failed sign-in", "POST /api/admin/users"])
    page.get_by_label("Entry type").select_option(label="Failed sign-in")
    expect(entries).to_have_text([re.compile("Failed sign-in")])
    page.get_by_label("Entry type").select_option(label="All types")
    page.get_by_label("User ID").fill(user["id"][:10])
    expect(console.main).to_contain_text("not a whole user ID")
    page.get_by_label("User ID").fill(user["id"])
    expect(entries).to_have_text([re.compile("POST /api/admin/users")])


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
    expect(page.get_by_role("status")).to_contain_text("The console could not be loaded")
