"""The template in an endpoint's form."""

from playwright.sync_api import expect


def test_a_customer_starts_from_an_example_previews_it_and_saves_every_digit(console, system, receiver):
    system.api.patch("/api/admin/event-types/user.created", {"forCustomers": True})
    endpoint, form = system.endpoint(receiver(), customer="acme"), console.dialog
    template, preview = form.get_by_label("Template", exact=True), form.locator(".template-preview")
    console.allow_errors("status of 400")
    console.open_portal(customer="acme")
    console.main.get_by_role("link", name=endpoint["url"]).click()
    console.button("Edit").click()
    form.locator("summary", has_text="Body").click()
    for name, words in (("Slack", "*user.created* for"), ("Discord", "allowed_mentions"), ("Teams", "AdaptiveCard")):
        form.get_by_role("button", name=name).click()
        expect(preview).to_contain_text(words)
    template.fill('{"a": "{{ email }}"}')
    expect(preview).to_contain_text("template.a: ")
    template.fill('{"a": "<img src=x> {{ customer }}", "n": 9007199254740993}')
    expect(preview).to_contain_text('"<img src=x> acme"')
    console.confirm("Save changes")
    stored = system.api.get(f"/api/admin/webhooks/{endpoint['id']}")
    assert stored["template"] == {"a": "<img src=x> {{ customer }}", "n": 9007199254740993}
    console.button("Edit").click()
    expect(preview).to_contain_text("9007199254740993")
