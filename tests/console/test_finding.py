"""Answering "we never got it" in real Chromium: search, routing, users and erasure."""

import json
import re

from playwright.sync_api import expect

from tests.console.common import HOSTILE, page_of

ADA = "ada@example.com"


def set_active(system, endpoint, is_active):
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"isActive": is_active})


def route_to(console, name):
    return console.rows("Where it went").filter(has_text=name)


def test_from_a_deleted_users_email_to_why_an_endpoint_never_got_it_and_on_to_its_delivery(console, system, receiver):
    crm_server = receiver()
    system.endpoint(receiver(), ["user.*"], description="Billing")
    system.endpoint(receiver(), ["session.created"], description="Fraud")
    system.endpoint(receiver(), ["user.deleted"], description="Europe", filter={"data": {"email": [{"suffix": ".eu"}]}})
    crm = system.endpoint(crm_server, ["user.deleted"], description="CRM")
    user, _ = system.user(ADA), system.user("someone-else@example.com")
    set_active(system, crm, False)
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.work()
    system.endpoint(receiver(), ["user.deleted"], description="Warehouse")
    console.allow_errors("status of 404")  # which is how the console learns that a user is deleted

    console.open("/")
    console.search("Ada@Example.com")
    expect(console.rows("Users")).to_have_text([re.compile(f"{ADA}.*Deleted$")])
    expect(console.rows("Events")).to_have_text([re.compile("^user.deleted"), re.compile("^user.created")])
    expect(console.details).to_contain_text("Partly sent")
    console.check_accessibility()

    console.rows("Users").get_by_role("link").click()
    expect(console.main).to_contain_text("This user was deleted")
    expect(console.rows("Timeline")).to_have_text(
        [re.compile(f"^user.{each}.*Billing") for each in ("deleted", "created")]
    )
    reasons = {
        "CRM": "turned off or disabled when this happened. Turn it on",
        "Billing": "Acknowledged after 1 attempt",
        "Europe": "Its filter",
        "Warehouse": "added after this happened",
        "Fraud": "does not subscribe to user.deleted",
    }
    expect(console.rows("Where it went")).to_have_text([re.compile(f"^{name}.*{why}") for name, why in reasons.items()])
    console.check_accessibility()

    set_active(system, crm, True)
    console.next_poll()
    route_to(console, "CRM").get_by_role("button", name="Send it…").click()
    expect(console.dialog).to_contain_text("1 event will be sent to CRM")
    console.confirm("Recover")
    console.work()
    expect(route_to(console, "CRM")).to_contain_text("Acknowledged")
    route_to(console, "CRM").get_by_role("link").click()
    expect(console.page).to_have_url(f"{system.url}{page_of(crm)}?delivery={system.delivery(crm)['id']}")
    expect(console.rows("Attempts")).to_contain_text(["#1200"])
    assert [(body["eventType"], body["aggregateId"]) for body in crm_server.bodies] == [("user.deleted", user["id"])]


def test_each_kind_of_id_is_found(console, system, failing):
    server, endpoint = failing
    user = system.user(ADA)
    system.emit("user.updated", "member-7")
    system.work()
    console.allow_errors("status of 404")
    console.open("/admin/search")
    for text, rows, words in (
        (server.requests[0].headers["webhook-id"], "Events", "user.created"),
        ("member-7", "Events", "Sent nowhere"),
        (user["id"].upper(), "Users", ADA),
        (endpoint["id"], "Endpoints", "Billing"),
        (system.delivery(endpoint)["id"], "Delivery", "HTTP 500"),
    ):
        console.search(text)
        expect(console.rows(rows)).to_have_text([re.compile(words)])
    console.check_accessibility()

    console.search(HOSTILE)
    expect(console.main).to_contain_text(f"Results for {HOSTILE}")
    expect(console.main).to_contain_text("Nothing was found")


def test_a_user_is_signed_out_deactivated_deleted_and_erased(console, system, receiver):
    system.endpoint(receiver(), ["user.*"], description="Billing")
    user, _ = system.sign_up(ADA), system.user("grace@example.com")
    system.login(ADA)
    system.work()
    own, title = f"/api/admin/users/{user['id']}", console.page.get_by_role("heading", level=1)
    sessions = len(system.api.every(f"{own}/sessions"))
    console.allow_errors("status of 404")

    console.open("/admin/users")
    expect(console.rows("Users")).to_have_count(2)
    console.check_accessibility()
    console.main.get_by_label("Email, name, username or ID").fill(ADA)
    expect(console.rows("Users")).to_have_count(1)
    console.rows("Users").get_by_role("link").click()
    expect(console.rows("Sessions")).to_have_count(sessions)
    expect(console.rows("Timeline").first).to_contain_text("session.created")
    console.check_accessibility()

    def confirm(name):
        console.check_accessibility()
        console.confirm(name)

    console.button("Revoke").first.click()
    confirm("Revoke session")
    expect(console.rows("Sessions")).to_have_count(sessions - 1)
    console.button("Deactivate").click()
    confirm("Deactivate user")
    assert system.api.get(own)["status"] == "deactivated"
    console.button("Reactivate").click()
    expect(console.button("Deactivate")).to_be_visible()
    console.choose("More actions", "Delete")
    confirm("Delete user")
    expect(console.main).to_contain_text("This user was deleted")
    console.work()

    console.button("Erase…").click()
    expect(console.dialog).to_contain_text(f"{len(system.events(q=user['id']))} events will lose their personal data")
    assert not any(event["erased"] for event in system.events())
    confirm("Erase")
    system.relay()
    console.work()
    expect(title).to_have_text("An erased user")
    expect(console.details).to_contain_text("Its personal data was erased")
    assert ADA not in console.main.inner_text()
    console.check_accessibility()

    console.go("Deliveries")
    console.rows("Deliveries").filter(has_text="Erased").filter(has_text="user.created").click()
    expect(console.details).to_contain_text("It can't be sent again")
    expect(console.button("Replay")).to_be_disabled()


def test_a_viewer_is_offered_nothing_to_do_to_a_user(console, system):
    user = system.sign_up(ADA)
    system.login(ADA)
    console.open(f"/admin/users/{user['id']}", system.api.post("/api/admin/keys", {"role": "viewer"})["token"])
    expect(console.rows("Sessions").first).to_be_visible()
    expect(console.details).to_contain_text("Where it went")
    expect(console.main.get_by_role("button", name=re.compile("^(?!Copy )"))).to_have_count(0)

    console.page.goto(f"{system.url}/admin/users/nobody")
    expect(console.main.get_by_role("alert")).to_contain_text("There is no such user")


def test_users_are_found_by_the_start_of_a_name_and_show_their_app_attributes(console, system):
    system.user(ADA, name="Lovelace", appAttributes={"role": HOSTILE})
    for number in range(11):
        system.user(f"grace{number}@example.com")
    console.open("/")
    console.search("GRA")
    expect(console.rows("Users")).to_have_count(10)
    console.check_accessibility()
    console.main.get_by_role("link", name="All matching users").click()
    expect(console.rows("Users")).to_have_count(11)

    console.main.get_by_label("Email, name, username or ID").fill("love")
    expect(console.rows("Users")).to_have_count(1)
    console.rows("Users").get_by_role("link").click()
    console.main.locator("dt:text-is('App attributes') + dd").get_by_text("Show").click()
    expect(console.main).to_contain_text(json.dumps(HOSTILE, ensure_ascii=False))
