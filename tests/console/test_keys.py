"""API keys and portal links, in real Chromium."""

import re

from playwright.sync_api import expect


def test_a_limited_key_is_made_shown_once_and_revoked(console, system):
    page = console.page
    console.open("/admin/keys")
    console.button("Create key").click()
    console.dialog.get_by_label("Name").fill("<b>Shop</b>")
    console.dialog.get_by_label("Role").select_option("publisher")
    page.get_by_label("user.created").check()
    console.check_accessibility()
    console.confirm("Create key")
    console.check_accessibility()
    token = console.take_secret("key_")
    expect(console.rows("API keys")).to_have_text([re.compile(r"<b>Shop</b>.*Publisher\s*user\.created")])
    assert token not in page.content()
    console.check_accessibility()

    def emit(event_type, status):
        body = {"eventType": event_type, "aggregateId": "1", "data": {}}
        system.client(token).post("/api/admin/events", body, expect=status)

    emit("user.created", None)
    emit("user.deleted", 403)
    console.button("Revoke").click()
    console.check_accessibility()
    console.confirm("Revoke key")
    expect(console.main).to_contain_text("No keys yet")
    emit("user.created", 401)


def test_portal_links_are_shared_listed_and_revoked(console, system, receiver):
    endpoint = system.endpoint(receiver(), description="Billing")
    warning = console.dialog.get_by_text("only to the tenant's own people")
    console.open()
    console.choose("Actions for Billing", "Share a portal link")
    expect(warning).to_be_hidden()
    console.dialog.get_by_label("Read-only").check()
    console.confirm("Create link")
    holder = system.client(console.take_secret("/portal#").partition("#")[2])
    current = holder.get("/api/admin/keys/current")
    assert (current["webhookId"], current["readOnly"]) == (endpoint["id"], True)

    console.go("Keys")
    console.button("Create link").click()
    console.dialog.get_by_label("Reaches").select_option(label="All endpoints")
    expect(warning).to_be_visible()
    console.check_accessibility()
    console.confirm("Create link")
    console.take_secret("/portal#")
    links = console.rows("Portal links")
    expect(links).to_have_count(2)
    links.filter(has_text="Billing").get_by_role("button", name="Revoke").click()
    console.confirm("Revoke link")
    expect(links).to_have_text([re.compile("All endpoints.*own people")])
    holder.get("/api/admin/keys/current", expect=401)


def test_a_viewer_is_offered_no_change_to_keys_or_settings(console, system):
    console.open("/admin/keys", system.api.post("/api/admin/keys", {"role": "viewer"})["token"])
    expect(console.rows("API keys")).to_have_count(1)
    expect(console.main.get_by_role("button")).to_have_count(0)
    console.go("Settings")
    expect(console.page.get_by_label("Languages")).to_have_value("en")
    expect(console.main.locator("input:enabled")).to_have_count(0)
