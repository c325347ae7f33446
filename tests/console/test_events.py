"""Events, deliveries and dead letters, in real Chromium."""

import re
from datetime import UTC, datetime, timedelta, timezone

from playwright.sync_api import expect

from tests.console.common import ONE_ATTEMPT, page_of

INDIA = timezone(timedelta(hours=5, minutes=30))  # the browser's zone


def test_dead_letters_name_the_endpoint_and_user_and_all_that_match_are_replayed(console, system, receiver, failing):
    server, _ = failing
    healthy, elsewhere = receiver(), receiver(404)
    system.endpoint(healthy)
    system.endpoint(elsewhere, ["user.deleted"], description="CRM", **ONE_ATTEMPT)
    system.user("ada@example.com")
    system.work()
    system.sql("SELECT authwire.emit('user.created', 'user-' || n, '{}') FROM generate_series(1, 52) AS n")
    system.emit("user.deleted")
    system.relay()
    system.work()
    server.answer(200)
    console.open("/admin/dead-letters")
    letters = console.rows("Dead letters")
    expect(letters).to_have_count(50)
    expect(console.page.get_by_role("link", name="Dead letters")).to_contain_text("54")

    console.page.get_by_role("searchbox").fill("ada@example.com")  # hers is not among the rows loaded
    expect(letters).to_have_text([re.compile("user.created to Billing.*ada@example.com.*HTTP 500")])
    expect(console.details).to_contain_text("out of disk")
    console.check_accessibility()
    console.button("Replay").click()
    expect(console.main).to_contain_text("No dead letters match")
    console.work()
    expect(console.details).to_contain_text("Acknowledged after 2 attempts")

    console.go("Dead letters")
    console.page.get_by_label("Endpoint", exact=True).select_option(label="Billing")
    console.button("Replay all…").click()
    expect(console.dialog).to_contain_text("52 deliveries will be sent again")
    console.check_accessibility()
    assert len(system.api.every("/api/admin/deliveries", status="failed")) == 53
    console.confirm("Replay")
    expect(console.toasts).to_contain_text("52 deliveries queued")
    system.relay()
    console.work()
    expect(console.main).to_contain_text("No dead letters match")
    assert [len(each.requests) for each in (server, healthy, elsewhere)] == [106, 53, 1]


def test_a_retry_hides_no_failure_and_going_nowhere_is_no_success(console, system, receiver, failing):
    system.endpoint(receiver(503))
    system.endpoint(receiver(), ["user.deleted"])
    for event_type in ("user.created", "user.deleted", "user.updated"):
        system.emit(event_type)
    system.work()
    events = console.rows("Events")
    console.open("/admin/events")
    expect(events).to_contain_text(["Sent nowhere", "Reached 1 endpoint", "1 of 2 failed"])
    expect(events.first.get_by_role("img")).to_have_accessible_name("Not sent")
    expect(console.details).to_contain_text("Not sent")
    for tab, event_type in {"Succeeded": "user.deleted", "Retrying": "user.created", "Failed": "user.created"}.items():
        console.page.get_by_role("radio", name=tab).check()
        expect(events).to_have_text([re.compile(event_type)])
    expect(console.rows("Where it went")).to_contain_text(["Gave up", "Next retry", "does not subscribe"])
    console.check_accessibility()


def test_yesterday_is_the_operators_own_and_any_dates_can_be_chosen(console, system, receiver):
    page = console.page
    system.endpoint(receiver())
    midnight = datetime.now(INDIA).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=1)
    page.clock.set_system_time(midnight + timedelta(hours=12))
    for name, minutes in {"too-early": -24 * 60 - 1, "first": -24 * 60, "last": -1, "too-late": 0}.items():
        system.clock.frozen_at = (midnight + timedelta(minutes=minutes)).astimezone(UTC)
        system.emit(aggregate_id=name)
        system.work()

    console.open("/admin/events")
    for section in ("Events", "Deliveries"):
        console.go(section)
        page.get_by_label("Time", exact=True).select_option(label="Yesterday")
        expect(console.rows(section)).to_have_text([re.compile("last"), re.compile("first")])

    page.get_by_label("Time", exact=True).select_option(label="Choose dates…")
    console.dialog.get_by_label("From").fill(f"{midnight:%F}T00:00")
    console.dialog.get_by_role("button", name="Apply").click()
    expect(console.dialog.get_by_role("alert")).to_contain_text("until: is before the start")
    console.check_accessibility()
    console.dialog.get_by_label("Until").fill("")
    console.confirm("Apply")
    page.reload()
    expect(console.rows("Deliveries")).to_have_text([re.compile("too-late")])
    expect(console.details).to_contain_text("Acknowledged")
    console.check_accessibility()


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

    console.main.get_by_label("Email or ID").fill("user-7")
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
