"""OAuth 2 and certificates, in real Chromium. The URLs are only ever saved."""

import trustme
from playwright.sync_api import expect

from tests.console.common import page_of, stored
from tests.support.demanding import identity, root

CA, URL = trustme.CA(), "https://app.example.com/hook"
CLIENT = {"tokenUrl": "https://id.example.com/token", "clientId": "billing", "clientSecret": "hidden"}


def edit(console, group, action, **fields):
    part = console.dialog.get_by_role("group", name=group, exact=True)
    part.get_by_role("button", name=action).click()
    for label, value in fields.items():
        part.get_by_label(label.replace("_", " "), exact=True).fill(value)
    return part


def set_up_oauth2(console):
    console.dialog.locator("summary", has_text="OAuth 2 and certificates").click()
    edit(console, "OAuth 2", "Set up", Token_URL=CLIENT["tokenUrl"], OAuth_client_ID="billing", Client_secret="hidden")


def test_they_are_set_kept_and_removed(console, system):
    endpoint, own = system.endpoint(URL), identity(CA)
    console.open(page_of(endpoint))
    console.allow_errors("status of 400")
    console.button("Edit").click()
    set_up_oauth2(console)
    edit(console, "CA certificate", "Set up", Root_certificates=root(CA))
    part = edit(console, "Client certificate", "Set up", Certificate_and_chain=own["certificate"], Private_key="x")
    console.dialog.get_by_role("button", name="Save changes").click()
    expect(part.get_by_role("alert")).to_contain_text("is not a private key")
    part.get_by_label("Private key").fill(own["privateKey"])
    console.confirm("Save changes")
    for words in ("billing at https://id.example.com/token", "CN=billing", "Also trusts 1 root"):
        expect(console.main.get_by_text(words)).to_be_visible()

    console.button("Edit").click()
    edit(console, "Client certificate", "Remove")
    console.confirm("Save changes")
    now = stored(system, endpoint)
    assert now["oauth2"] and now["caCertificate"] and not now["clientCertificate"]

    console.page.goto(f"{system.url}/admin/hooks")
    console.button("Add hook").click()
    console.dialog.get_by_label("URL", exact=True).fill(URL)
    set_up_oauth2(console)
    console.confirm("Add hook")
    assert system.api.every("/api/admin/hooks")[0]["oauth2"] == now["oauth2"]


def test_the_portal_warns_before_a_move_drops_them(console, system):
    endpoint = system.endpoint(URL, oauth2=CLIENT, caCertificate=root(CA))
    link = system.api.post("/api/admin/portal-links", {"webhookId": endpoint["id"]})
    console.page.goto(f"{system.url}/portal#{link['token']}")
    console.button("Edit").click()
    url, warning = console.dialog.get_by_label("URL", exact=True), console.dialog.get_by_text("drops these")
    url.fill("https://elsewhere.example.com")
    expect(warning).to_contain_text("OAuth 2, CA certificate")
    url.fill(f"{URL}/2")
    expect(warning).to_have_count(0)
    url.fill("https://elsewhere.example.com")
    edit(console, "CA certificate", "Replace")
    console.confirm("Save changes")
    now = stored(system, endpoint)
    assert now["caCertificate"] and not now["oauth2"]
