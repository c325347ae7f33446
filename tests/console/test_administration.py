"""Keys, portal links, settings, the audit log, the health of hooks and endpoints, and the catalog."""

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


def test_settings_save_only_what_was_edited(console, system):
    page, before = console.page, system.api.get("/api/admin/settings")
    console.allow_errors("status of 400")
    console.open("/admin/settings")
    languages = page.get_by_label("Languages")
    expect(languages).to_have_value("en")
    assert set(console.main.locator("input").evaluate_all("(all) => all.map((each) => each.name)")) == set(before)

    languages.fill("de, !")
    page.get_by_role("switch", name="Link accounts").uncheck()
    elsewhere = {"audience": "shop", "hookTimeoutSeconds": 3}
    system.api.patch("/api/admin/settings", elsewhere)
    console.next_poll()
    expect(page.get_by_label("Time for one hook")).to_have_value("3")
    console.button("Save").click()
    expect(console.main.get_by_role("alert")).to_contain_text("languages")
    expect(languages).to_be_focused()
    console.check_accessibility()
    languages.fill("de, fr")
    page.get_by_label("Allowed origins").fill("https://app.example.com/")
    console.button("Save").click()
    expect(page.get_by_label("Token audience")).to_have_value("shop")
    edited = {"languages": ["de", "fr"], "autoLink": False, "allowedOrigins": ["https://app.example.com"]}
    assert system.api.get("/api/admin/settings") == before | elsewhere | edited

    console.button("Create tenant").click()
    page.get_by_label("Tenant ID").fill("acme")
    console.check_accessibility()
    console.confirm("Create tenant")
    expect(page.get_by_role("combobox", name="Tenant")).to_have_value("acme")
    expect(languages).to_have_value("en")


def test_a_viewer_is_offered_no_change_to_keys_or_settings(console, system):
    console.open("/admin/keys", system.api.post("/api/admin/keys", {"role": "viewer"})["token"])
    expect(console.rows("API keys")).to_have_count(1)
    expect(console.main.get_by_role("button")).to_have_count(0)
    console.go("Settings")
    expect(console.page.get_by_label("Languages")).to_have_value("en")
    expect(console.main.locator("input:enabled")).to_have_count(0)


def test_a_refusal_is_no_failure_in_a_hooks_health_or_the_audit_log(console, system, receiver):
    server = receiver({"is_allowed": False, "reason": "No guests"})
    system.hook("user.pre_create", server)
    key = system.client(system.api.post("/api/admin/keys", {"role": "admin", "name": "Terraform"})["token"])
    key.patch("/api/admin/settings", {"audience": "shop"})
    system.api.raw("POST", "/api/admin/users", {"email": "guest@example.com"})
    console.open("/admin/hooks")
    hook = console.rows("user.pre_create")
    expect(hook).to_contain_text(re.compile("1 call.*None failed.*Healthy"))
    console.choose("Actions for", "Send test")
    console.dialog.get_by_role("button", name="Send").click()
    expect(console.dialog.get_by_role("status").first).to_contain_text(re.compile("refused it.*Its reason: No guests"))
    console.check_accessibility()
    console.confirm("Close")

    server.answer(500)
    system.api.raw("POST", "/api/admin/users", {"email": "guest@example.com"})
    console.next_poll()
    expect(hook).to_contain_text(re.compile("Last failure: .*500.*2 calls.*1 failed.*(Failing|Degraded)"))
    console.check_accessibility()

    console.go("Audit log")
    entries = console.rows("Audit log")
    expect(entries.filter(has_text="No guests")).to_contain_text("Hook refusal")
    expect(entries.filter(has_text="Hook failure")).to_have_count(1)
    expect(entries.filter(has_text="/settings").first).to_contain_text(re.compile("Changed.*audience.*Terraform"))
    expect(entries.filter(has_text="/keys")).to_contain_text("Root key")
    console.check_accessibility()


def test_an_endpoint_shows_the_attempts_that_failed_before_one_succeeded(console, system, receiver):
    system.endpoint(receiver(500, 200))
    system.emit()
    system.work()
    system.advance(120)
    console.open()
    expect(console.rows("Endpoints")).to_contain_text(re.compile("1 of the last 1 succeeded.*2 attempts.*1 failed"))
    console.check_accessibility()

    console.page.get_by_role("button", name="Actions for").click()
    system.emit()
    system.work()
    asked = len(console.fetched)
    console.next_poll()
    console.page.evaluate("fetch('/health').then((answer) => answer.text())")  # any poll would have begun before this
    assert console.fetched[asked:] == [f"{system.url}/health"], "news would redraw the row, and close its menu"
    console.page.keyboard.press("Escape")
    console.next_poll()
    expect(console.rows("Endpoints")).to_contain_text("3 attempts")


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
    expect(console.button("More actions")).to_have_count(0)
