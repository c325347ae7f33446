"""The tenant's settings, in real Chromium."""

from playwright.sync_api import expect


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
