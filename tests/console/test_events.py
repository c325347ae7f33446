"""Events, deliveries and dead letters, in real Chromium."""

import re

from playwright.sync_api import expect

from tests.console.common import ONE_ATTEMPT, page_of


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
