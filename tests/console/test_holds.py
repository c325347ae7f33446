"""Holding and releasing an endpoint, in real Chromium."""

from playwright.sync_api import expect

from tests.console.common import page_of, stored
from tests.support.backlogs import miss, recover


def test_turning_off_offers_a_hold_whose_deliveries_show_as_held_until_the_release(console, system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, description="CRM")
    console.open(page_of(endpoint))
    console.choose("More actions", "Turn off")
    console.check_accessibility()
    console.confirm("Hold instead")
    expect(console.main).to_contain_text("This endpoint is held")
    assert [stored(system, endpoint)[name] for name in ("isActive", "isHeld")] == [True, True]

    miss(system, 2)
    recover(system, endpoint)
    console.next_poll()
    expect(console.rows("Deliveries")).to_contain_text(["Held until the endpoint is released"] * 2)
    expect(console.main).to_contain_text("The last 2 are waiting")
    expect(console.details).to_contain_text("Waiting until its endpoint is released")
    console.check_accessibility()

    console.go("Overview")
    expect(console.main).to_contain_text("Nothing needs attention")
    console.check_accessibility()
    console.main.get_by_role("link", name="1 endpoint is held, with 2 deliveries waiting").click()
    expect(console.rows("Endpoints")).to_contain_text(["Held"])
    console.choose("Actions for CRM", "Release")
    expect(console.toasts).to_contain_text("Endpoint released")
    console.work()
    assert len(app.requests) == 2


def test_a_link_to_the_tenant_can_release(console, system, receiver):
    endpoint = system.endpoint(receiver(), description="CRM", isHeld=True)
    console.open_portal()
    console.main.get_by_role("link", name="CRM").click()
    console.button("Release").click()
    expect(console.main).not_to_contain_text("This endpoint is held")
    assert stored(system, endpoint)["isHeld"] is False


def test_a_link_to_one_endpoint_is_told_whom_to_ask(console, system, receiver):
    console.open_portal(webhookId=system.endpoint(receiver(), isHeld=True)["id"])
    expect(console.main).to_contain_text("Ask the sender to release it")
    expect(console.button("Release")).to_have_count(0)
