"""An endpoint's pace, order, filter, recovery, key and role, in real Chromium."""

from playwright.sync_api import expect

from tests.console.common import HOSTILE, page_of, stored

QUEUE = "arn:aws:sqs:us-east-1:210987654321:orders"


def unfold(console, title):
    console.dialog.locator("summary", has_text=title).click()


def problem_beside(console, label):
    """The error within the field that has this label."""
    return console.dialog.get_by_label(label, exact=True).locator("..").get_by_role("alert")


def save(console):
    console.dialog.get_by_role("button", name="Save changes").click()


def test_pace_order_recovery_and_wildcards_can_be_set_and_cleared(console, system, receiver):
    endpoint, form = system.endpoint(receiver()), console.dialog
    console.open(page_of(endpoint))

    def edit(wildcards, rate, on):
        form.get_by_label("Wildcards").fill(wildcards)
        form.get_by_label("Most requests a second").fill(rate)
        form.get_by_label("Send in order").set_checked(on)
        form.get_by_label("Recover automatically").set_checked(on)
        console.confirm("Save changes")
        for words in ("0.25 requests a second", "Kept for each aggregate", "Automatic", "session.*"):
            expect(console.main.get_by_text(words, exact=True)).to_have_count(int(on))
        now = stored(system, endpoint)
        return set(now["events"]), now["rateLimit"], now["ordered"], now["autoRecover"]

    console.button("Edit").click()
    unfold(console, "Pace, order and recovery")
    assert edit("session.*, order.*", "0.25", True) == ({"user.created", "session.*", "order.*"}, 0.25, True, True)

    console.allow_errors("status of 400")
    console.button("Edit").click()
    form.get_by_label("Wildcards").fill("*.created")
    save(console)
    expect(form.get_by_role("group", name="Events").get_by_role("alert")).to_contain_text("*.created")
    assert edit("", "", False) == ({"user.created"}, None, False, False)


def test_a_test_starts_with_a_type_that_a_wildcard_covers(console, system, receiver):
    console.open(page_of(system.endpoint(receiver(), ["session.*"])))
    console.button("Send test").click()
    expect(console.dialog.get_by_label("Event type")).to_have_value("session.created")


def test_a_filter_is_tried_saved_with_every_digit_and_cleared(console, system, receiver):
    endpoint, form = system.endpoint(receiver()), console.dialog
    pattern, event = form.get_by_label("Event pattern"), form.get_by_label("Event to try")
    console.allow_errors("status of 400")
    console.open(page_of(endpoint))
    console.button("Edit").click()
    unfold(console, "Filter")
    unfold(console, "Try it against an event")

    def tried(expected):
        expect(form.locator(".verdict")).to_be_empty()
        form.get_by_role("button", name="Try the pattern").click()
        expect(form.locator(".verdict")).to_contain_text(expected)

    pattern.fill('{"data": {"email": [{"suffix": "@example.com"}]}}')
    tried("It matches")
    event.fill('{"data": {"email": "ada@example.org"}}')
    tried("It does not match")
    event.fill("{oops")
    tried("event: is not JSON")
    for typed, cause in (("{oops", "is not JSON"), ('{"data": {"email": 5}}', "data.email")):
        pattern.fill(typed)
        save(console)
        expect(problem_beside(console, "Event pattern")).to_contain_text(cause)
    assert stored(system, endpoint)["filter"] is None

    pattern.fill(f'{{"data": {{"id": [9007199254740993, "{HOSTILE}"]}}}}')
    console.confirm("Save changes")
    assert stored(system, endpoint)["filter"] == {"data": {"id": [9007199254740993, HOSTILE]}}
    console.main.get_by_text("Pattern", exact=True).click()
    for words in ("9007199254740993", HOSTILE):
        expect(console.main.get_by_role("group", name="Filter", exact=True)).to_contain_text(words)

    console.button("Edit").click()
    assert "9007199254740993" in pattern.input_value()
    pattern.fill("")
    console.confirm("Save changes")
    assert stored(system, endpoint)["filter"] is None


def test_a_blocked_delivery_links_to_what_it_waits_for(console, system, receiver):
    endpoint = system.endpoint(receiver(500), ["user.created", "user.updated"], ordered=True)
    for event_type in ("user.created", "user.updated"):
        system.emit(event_type, "ada")
        system.work()
    console.open(page_of(endpoint))
    console.rows("Deliveries").get_by_text("Waiting for an earlier event").click()
    expect(console.details).to_contain_text("once the earlier user.created is acknowledged or given up")
    console.details.get_by_role("link", name="an earlier delivery").click()
    expect(console.details.get_by_role("heading", level=2)).to_have_text("user.created")


def test_an_endpoint_that_was_disabled_says_why_until_it_is_resumed(console, system, receiver):
    endpoint = system.endpoint(receiver(410), description="Billing")
    console.allow_errors("status of 400")
    console.open()

    def set_hours(typed):
        console.dialog.get_by_label("Hours of failing").fill(typed)
        console.confirm("Save")
        return system.api.get("/api/admin/settings")["autoDisableHours"]

    console.button("Automatic disabling").click()
    console.dialog.get_by_label("Hours of failing").fill("-1")
    console.dialog.get_by_role("button", name="Save").click()
    expect(problem_beside(console, "Hours of failing")).to_contain_text("autoDisableHours:")
    assert set_hours("24") == 24

    system.emit()
    system.work()
    system.relay()
    console.next_poll()
    expect(console.rows("Endpoints")).to_contain_text("Disabled")
    console.button("Automatic disabling").click()
    assert set_hours("") is None

    console.main.get_by_role("link", name="Billing").click()
    expect(console.main).to_contain_text("because it answered 410 Gone")
    console.choose("More actions", "Turn on")
    expect(console.main).not_to_contain_text("because it answered 410 Gone")
    assert stored(system, endpoint)["isActive"]


def test_the_public_key_is_shown_while_there_is_one(console, system, receiver):
    endpoint = system.endpoint(receiver())
    console.open(page_of(endpoint))

    def sign(on):
        console.button("Edit").click()
        unfold(console, "Format, retries")
        console.dialog.get_by_label("Also sign with Ed25519").set_checked(on)
        console.confirm("Save changes")

    sign(True)
    console.button("Copy public key").click()
    assert console.page.evaluate("navigator.clipboard.readText()") == stored(system, endpoint)["publicKey"]
    sign(False)
    expect(console.main).not_to_contain_text("whpk_")


def test_a_role_is_asked_for_only_with_a_queue_or_a_bus(console, system, receiver):
    server, form = receiver(), console.dialog
    endpoint, role = system.endpoint(server), "arn:aws:iam::210987654321:role/authwire-delivery_default_orders"
    console.allow_errors("status of 400")
    console.open(page_of(endpoint))
    console.button("Edit").click()
    expect(form.get_by_label("Role ARN")).to_be_hidden()
    form.get_by_role("textbox", name="URL").fill(QUEUE)
    save(console)
    expect(problem_beside(console, "Role ARN")).to_contain_text("roleArn:")
    form.get_by_label("Role ARN").fill(role)
    console.confirm("Save changes")
    for words in (role, stored(system, endpoint)["externalId"]):
        expect(console.main).to_contain_text(words)
    console.button("Send test").click()
    form.get_by_role("button", name="Send").click()
    expect(form).to_contain_text("Check the ARN's region, account and name")
    console.confirm("Close")

    console.button("Edit").click()
    form.get_by_role("textbox", name="URL").fill(server.url)
    console.confirm("Save changes")
    assert stored(system, endpoint)["roleArn"] is None
