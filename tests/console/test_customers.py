"""Customers as the console shows them, and the portal as a customer sees it."""

import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.console.common import HOSTILE, ONE_ATTEMPT, page_of, stored
from tests.support.receiver import Answer

INTERNALS = re.compile(
    r"authwire|tenant|\bformat\b|bluauth|authgear|worker|dead letter|aggregate\b|customer|acme|globex|payroll",
    re.IGNORECASE,
)


@pytest.fixture(autouse=True)
def catalog(system):
    system.api.post("/api/admin/event-types", {"name": "parcel.shipped", "forCustomers": True})
    system.api.post("/api/admin/event-types", {"name": "payroll.run"})


def endpoint_of(system, customer, server, **fields):
    return system.endpoint(server, ["parcel.shipped"], customer=customer, **fields)


def ship(system, customer, parcel):
    event = {"eventType": "parcel.shipped", "aggregateId": parcel, "customer": customer, "data": {}}
    system.api.post("/api/admin/events", event)


def check_screen(console):
    """It is legible, and nothing on it, folded or not, is meant only for the company."""
    console.check_accessibility()
    hints = console.page.locator("[placeholder]").evaluate_all("all => all.map((each) => each.placeholder)")
    words = " ".join([console.page.title(), console.page.locator("body").text_content(), *hints])
    assert INTERNALS.findall(words) == []


def test_a_customer_manages_its_endpoints_and_sees_nothing_else(console, system, receiver):
    server, page = receiver(200, Answer(400, b"no thanks"), 200), console.page
    system.api.patch("/api/admin/settings", {"portalName": "Parcelly"})
    endpoint_of(system, "globex", receiver(), description="Globex's own")
    ship(system, "globex", "globex-1")
    ship(system, "acme", "P-early")
    system.work()
    console.open_portal(customer="acme")
    expect(page.get_by_role("heading", level=1)).to_have_text("Your endpoints")
    expect(page).to_have_title("Endpoints · Parcelly")
    expect(console.main).to_contain_text("No endpoints yet")
    check_screen(console)

    console.button("Add endpoint").click()
    page.get_by_label("URL", exact=True).fill(server.url)
    page.get_by_label("parcel.shipped").check()
    expect(page.get_by_label("Signing secret")).to_be_attached()
    check_screen(console)
    console.confirm("Add endpoint")
    console.take_secret()
    (endpoint,) = system.api.every("/api/admin/webhooks", customer="acme")

    console.button("Send test").click()
    console.dialog.get_by_role("button", name="Send").click()
    expect(console.dialog).to_contain_text("The test arrived")
    check_screen(console)
    console.confirm("Close")

    console.choose("More actions", "Hold")
    expect(console.main).to_contain_text("This endpoint is held")
    ship(system, "acme", "P-late")
    console.work()
    assert len(server.requests) == 1
    console.button("Release").click()
    expect(console.toasts).to_contain_text("Endpoint released")
    console.work()
    expect(console.details).to_contain_text("no thanks")
    check_screen(console)
    console.button("Replay").click()
    expect(console.toasts).to_contain_text("Replay queued")
    console.work()
    expect(console.details).to_contain_text("Acknowledged after 2 attempts")

    console.choose("More actions", "Recover events")
    console.dialog.get_by_role("button", name="Last hour").click()
    expect(console.dialog).to_contain_text(re.compile("Nothing was missed|1 event will be sent"))
    check_screen(console)
    console.confirm("Cancel")

    console.button("Edit").click()
    page.get_by_label("Description").fill("Warehouse")
    console.dialog.get_by_text("Filter", exact=True).click()
    page.get_by_label("Event pattern").fill('{"eventType": ["parcel.shipped"]}')
    page.get_by_text("Try it against an event").click()
    expect(page.get_by_label("Event to try")).not_to_be_empty()
    page.get_by_role("button", name="Try the pattern").click()
    expect(console.dialog).to_contain_text("It matches.")
    console.confirm("Save changes")
    assert stored(system, endpoint)["description"] == "Warehouse"

    for section, shown in (("Deliveries", "P-late"), ("Catalog", "no schema"), ("Verify", "Code"), ("Endp", "Wareh")):
        console.go(section)
        expect(console.main).to_contain_text(shown)
        check_screen(console)
    page.reload()
    console.choose("Actions for Warehouse", "Delete")
    console.confirm("Delete endpoint")
    expect(console.main).to_contain_text("No endpoints yet")


@pytest.mark.parametrize("accent", ["#ffffff", "#000000", "#ffe600", "#777777", "#0000ff"])
def test_the_portal_is_legible_in_any_colour(console, system, receiver, accent):
    system.api.patch("/api/admin/settings", {"portalName": HOSTILE, "portalAccent": accent})
    endpoint_of(system, "acme", receiver(500))
    ship(system, "acme", "P-1")
    system.work()
    console.open_portal(customer="acme")
    console.go("Deliveries")
    expect(console.page.get_by_role("banner")).to_contain_text(HOSTILE)
    expect(console.button("Replay")).to_have_css("background-color", f"rgb{tuple(bytes.fromhex(accent[1:]))}")
    console.check_accessibility()


def test_a_link_may_choose_the_theme(console, system):
    link = system.api.post("/api/admin/portal-links", {"customer": "acme"})
    console.page.goto(f"{system.url}/t/default/portal?theme=dark#{link['token']}")
    console.go("Catalog")
    console.page.reload()
    expect(console.details).to_be_visible()
    expect(console.page.locator("html")).to_have_css("color-scheme", "dark")


def test_a_tenants_portal_refuses_another_tenants_link(console, system):
    system.api.post("/api/admin/tenants", {"id": "other"})
    link = system.api.post("/api/admin/portal-links", {"customer": "acme"})
    console.page.goto(f"{system.url}/t/other/portal#{link['token']}")
    expect(console.page.get_by_role("heading", level=1)).to_have_text("This link has expired or was revoked")
    assert [url for url in console.fetched if "/api/" in url] == [f"{system.url}/api/admin/keys/current"]
    check_screen(console)


def test_an_operator_finds_the_failing_customer_shares_a_link_and_deletes_it(console, system, receiver):
    page, odd = console.page, f"zeta/{HOSTILE}?"
    endpoint_of(system, "acme", receiver())
    endpoint_of(system, odd, receiver(500), **ONE_ATTEMPT)
    for customer in ("acme", odd):
        ship(system, customer, "P-1")
    system.work()
    console.open("/admin/customers")
    customers = console.rows("Customers")
    expect(customers).to_have_text([f"{odd}1 endpoint1 failing", "acme1 endpointNone failing"])
    console.check_accessibility()

    page.get_by_role("searchbox").fill("ze")
    expect(customers).to_have_count(1)
    console.choose("Actions for zeta", "Share a portal link")
    console.confirm("Create link")
    holder = system.client(console.take_secret("/t/default/portal#").partition("#")[2])
    assert holder.get("/api/admin/keys/current")["customer"] == odd
    console.go("Keys")
    expect(console.rows("Portal links")).to_contain_text([odd])

    console.go("Customers")
    console.choose("Actions for zeta", "Delete")
    page.get_by_label("Erase its events too").check()
    console.confirm("Delete customer")
    expect(customers).to_have_count(1)
    holder.get("/api/admin/keys/current", expect=401)
    system.relay()
    assert {each["customer"]: each["erased"] for each in system.events()}["acme"] is False
    assert sum(each["erased"] for each in system.events()) == 1


def test_each_list_narrows_to_a_customer_and_none_loads_every_endpoint(console, system, receiver):
    page, server = console.page, receiver(500)
    system.endpoint(server, ["parcel.shipped"], description="Analytics", **ONE_ATTEMPT)
    for customer in ("acme", "globex"):
        last = endpoint_of(system, customer, server, description=f"{customer.title()} depot", **ONE_ATTEMPT)
        ship(system, customer, f"{customer}-1")
    system.work()
    system.api.post("/api/admin/portal-links", {"webhookId": last["id"]})

    def narrow(section, rows, before):
        console.go(section)
        expect(console.rows(rows)).to_have_count(before)
        page.get_by_label("Customer", exact=True).fill("acme")
        expect(console.rows(rows)).to_have_text([re.compile("acme · ")])

    console.open("/admin/keys")
    expect(console.rows("Portal links")).to_contain_text(["Globex depot"])
    narrow("Endpoints", "Endpoints", 3)
    narrow("Events", "Events", 2)
    expect(console.details.get_by_role("link", name="acme", exact=True)).to_be_visible()
    expect(console.rows("Where it went")).to_have_count(2)
    narrow("Dead letters", "Dead letters", 4)
    expect(page.get_by_label("Endpoint", exact=True).locator("option")).to_have_text(["All endpoints", "Acme depot"])
    console.check_accessibility()
    console.button("Replay all…").click()
    expect(console.dialog).to_contain_text("1 delivery will be sent again")
    console.confirm("Cancel")

    console.go("Overview")
    page.get_by_label("Customer", exact=True).fill("globex")
    expect(console.rows("Totals").first).to_have_text("Attempts10 succeeded")
    console.search("globex")
    expect(console.rows("Customers")).to_have_count(1)
    console.rows("Endpoints").get_by_role("link").click()
    expect(page).to_have_url(re.compile(page_of(last)))
    expect(console.main.get_by_role("link", name="globex", exact=True)).to_be_visible()

    lists = [parse_qs(url.query) for url in map(urlsplit, console.fetched) if url.path == "/api/admin/webhooks"]
    whole = [each for each in lists if each["limit"] == ["200"]]
    assert whole and all("customer" in each or each.get("hasCustomer") == ["false"] for each in whole)


def test_customers_endpoints_come_a_page_at_a_time_and_any_can_be_found(console, system, receiver):
    server = receiver()
    for number in range(101):
        endpoint_of(system, f"org-{number}", server, description=f"Depot {number}")
    system.endpoint(server, description="Analytics")
    console.open()
    endpoints, note = console.rows("Endpoints"), console.main.get_by_text("only the endpoints loaded so far")
    expect(endpoints).to_have_count(101)
    expect(endpoints.first).to_contain_text("Analytics")
    expect(note).to_be_visible()
    console.button("Show more").click()
    expect(endpoints).to_have_count(102)
    expect(note).to_be_hidden()
    console.page.get_by_role("searchbox").fill("depot 100")
    expect(endpoints).to_have_text([re.compile("Depot 100org-100")])


def test_a_built_in_type_is_offered_to_customers_and_a_customer_is_given_an_endpoint(console, system, receiver):
    page = console.page
    console.open("/admin/catalog?type=user.created")
    console.choose("More actions", "Offer to customers")
    console.confirm("Offer")
    expect(console.details).to_contain_text("for customers")

    console.go("Endpoints")
    console.button("Add endpoint").click()
    console.dialog.get_by_label("URL", exact=True).fill(receiver().url)
    console.dialog.get_by_label("Customer", exact=True).fill("acme")
    page.get_by_label("user.created").check()
    console.confirm("Add endpoint")
    assert [each["events"] for each in system.api.every("/api/admin/webhooks", customer="acme")] == [["user.created"]]
