"""The catalog and the audit log, in real Chromium."""

import re

from playwright.sync_api import expect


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


def test_an_event_type_is_changed_and_deleted_once_nothing_names_it(console, system, receiver):
    schema = {"examples": [{"cents": 1200}]}
    system.api.post("/api/admin/event-types", {"name": "order.paid", "schema": schema})
    endpoint = system.endpoint(receiver(), ["order.paid"])
    console.allow_errors("status of 409")
    console.open("/admin/catalog?type=order.paid")
    console.choose("More actions", "Edit")
    console.dialog.get_by_label("Description").fill("The money arrived")
    console.check_accessibility()
    console.confirm("Save changes")
    expect(console.details).to_contain_text(re.compile("The money arrived.*1200", re.DOTALL))
    console.check_accessibility()

    console.choose("More actions", "Delete")
    console.dialog.get_by_role("button", name="Delete type").click()
    expect(console.dialog.get_by_role("alert")).to_contain_text("endpoint")
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    console.confirm("Delete type")
    expect(console.rows("Event types").first).to_be_visible()
    expect(console.main).not_to_contain_text("order.paid")
    assert console.offered("More actions") == ["Offer to customers"]
