"""The overview, in real Chromium."""

import re

from playwright.sync_api import expect

from tests.console.common import page_of


def test_the_overview_counts_attempts_and_leads_to_what_is_wrong(console, system, receiver, failing):
    page, (_, billing), tiles = console.page, failing, console.rows("Totals")
    system.endpoint(receiver(), ["user.created", "user.updated"], description="CRM")
    console.open("/")
    expect(console.main).to_contain_text("Nothing needs attention")
    expect(page.get_by_text("Nothing was attempted in this span")).to_be_visible()
    console.check_accessibility()

    for event_type in ("user.created", "user.updated", "user.updated"):
        system.emit(event_type)
    system.work()
    system.relay()
    console.next_poll()
    expect(tiles).to_contain_text(["Attempts43 succeeded", "25%1 failed", "95% within", "Backlog0", "Dead letters1"])
    expect(page.get_by_role("img", name="3 attempts succeeded and 1 failed").locator("rect.bad")).to_have_count(1)

    chart = page.get_by_role("group", name="Attempts. The arrow keys")
    page.get_by_text("Show as a table").first.click()
    periods = page.get_by_role("table").locator("tbody tr")
    figures = [row.split("\t") for row in periods.all_inner_texts()]
    assert [sum(int(row[column]) for row in figures) for column in (1, 2)] == [1, 3]
    for key, (_, failed, succeeded) in (("End", figures[-1]), ("ArrowLeft", figures[-2])):
        chart.press(key)
        expect(chart.get_by_role("status")).to_contain_text(f"Failed {failed}Succeeded {succeeded}")
    console.check_accessibility()

    page.get_by_label("Endpoint", exact=True).select_option(label="CRM")
    expect(tiles.first).to_have_text("Attempts33 succeeded")
    page.get_by_label("Time", exact=True).select_option(label="Choose dates…")
    console.dialog.get_by_label("From").fill("2020-01-01T00:00")
    console.dialog.get_by_label("Until").fill("2020-01-02T00:00")
    console.confirm("Apply")
    expect(tiles.first).to_have_text("Attempts00 succeeded")

    console.go("Overview")
    console.rows("Needs attention").filter(has_text="Dead letters").click()
    expect(console.rows("Dead letters")).to_have_count(1)
    page.go_back()
    console.rows("Needs attention").filter(has_text="Billing").click()
    expect(page).to_have_url(re.compile(page_of(billing)))
    expect(console.details).to_contain_text("out of disk")


def test_the_overview_shows_trouble_on_our_own_side(console, system, receiver):
    system.endpoint(receiver())
    system.sql("UPDATE authwire.endpoints SET secret = 'unreadable'")
    with system.connect() as holder:
        holder.execute("SELECT pg_current_xact_id()")
        system.emit()
        system.work()
        system.advance(31)
        system.sql("UPDATE authwire.outbound_events SET occurred_at = now() - interval '6 minutes'")
        console.open("/")
        rows = console.rows("Needs attention")
        expect(rows).to_contain_text(["Fault in Authwire", "Long transaction"])
        console.check_accessibility()
    rows.first.click()
    expect(console.page).to_have_url(re.compile("/admin/deliveries"))
