"""The example application's page, which calls the API from another origin."""

import os
import subprocess
import sys
from pathlib import Path
from queue import Queue
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.console.driver import PATIENCE_MS, Console
from tests.support.system import PASSWORD, Client

SERVER = Path(__file__).parents[2] / "examples" / "browser_app" / "server.py"
EMAIL, NEW_PASSWORD = "ada+shop@example.com", "another long password"


class Shop:
    """The example's server, with an admin key of a tenant other than the default."""

    def __init__(self, process, admin):
        self.admin, self._lines = admin, Queue()
        Thread(target=lambda: [self._lines.put(line.strip()) for line in process.stdout], daemon=True).start()
        self.url = self._line()
        admin.patch("/api/admin/settings", {"allowedOrigins": [self.url], "signupEnabled": True})

    def next_link(self):
        to, _, link, _ = (self._line() for _ in range(4))
        assert to == f"To: {EMAIL}"
        return link

    def _line(self):
        return self._lines.get(timeout=PATIENCE_MS / 1000)


@pytest.fixture
def shop(system):
    system.api.post("/api/admin/tenants", {"id": "shop"})
    key = system.client(system.root_key, "shop").post("/api/admin/keys", {"role": "admin"})["token"]
    env = os.environ | {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": key, "AUTHWIRE_TENANT": "shop", "no_proxy": "*"}
    with subprocess.Popen([sys.executable, SERVER, "0"], env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Shop(process, system.client(key))
        finally:
            process.kill()


@pytest.fixture
def browser(chromium, system):
    """Opens an address in a browser that has no session."""

    def visit(url):
        tabs.append(Console(chromium.new_page(), system))
        tabs[-1].allow_errors("Failed to load resource")
        tabs[-1].page.goto(url)
        return tabs[-1]

    tabs = []
    yield visit
    for tab in tabs:
        tab.page.close()
        assert tab.unexpected_errors() == []


def press(tab, button, **fields):
    for label, value in fields.items():
        tab.page.get_by_label(label.replace("_", " "), exact=True).fill(value)
    tab.button(button).click()


def says(tab, words):
    expect(tab.main).to_contain_text(words)


def test_from_sign_up_through_verification_and_reset(shop, browser, system):
    laptop = browser(shop.url)
    press(laptop, "Sign up", Email=EMAIL, Password="short")
    says(laptop, "password: ")
    laptop.check_accessibility()
    press(laptop, "Sign up", Password=PASSWORD)
    says(laptop, f"Signed in as {EMAIL} (not verified)")

    link = shop.next_link()
    phone = browser(link)
    says(phone, "Sign in to finish verifying")
    assert phone.page.url == f"{shop.url}/"
    press(phone, "Sign in", Email=EMAIL, Password=PASSWORD)
    says(phone, f"Signed in as {EMAIL} (verified)")
    press(phone, "Sign out")
    says(phone, "You have signed out")

    for _ in range(10):
        system.public.post("/t/shop/api/auth/login", {"email": EMAIL, "password": "wrong"}, expect=401)
    press(phone, "Sign in", Email=EMAIL, Password=PASSWORD)
    says(phone, "Too many failed sign-ins")
    for email in ("nobody@example.com", EMAIL.upper()):
        press(phone, "I forgot my password", Email=email)
        says(phone, "If that email has an account")

    link = shop.next_link()
    phone.page.goto(link)
    press(phone, "Set password", New_password="short")
    says(phone, "newPassword: ")
    press(phone, "Set password", New_password=NEW_PASSWORD)
    says(phone, "Your password has been changed")
    press(phone, "Sign in", Email=EMAIL, Password=NEW_PASSWORD)
    says(phone, f"Signed in as {EMAIL} (verified)")

    # The reset ended the laptop's session, and its link works once.
    laptop.page.goto(link)
    press(laptop, "Set password", New_password=PASSWORD)
    says(laptop, "token: ")
    expect(laptop.button("Sign in")).to_be_visible()
    changes = shop.admin.every("/api/admin/events", type="password.updated")
    assert [each["data"]["reason"] for each in changes] == ["reset"]


def test_the_browser_keeps_a_page_from_admin_routes_and_from_tenants_that_do_not_list_it(shop, browser, system):
    tab = browser(shop.url)
    tab.allow_errors("blocked by CORS policy")

    def status(path, **options):
        fetch = "([url, options]) => fetch(url, options).then((answer) => answer.status, () => 'blocked')"
        return tab.page.evaluate(fetch, [system.url + path, options])

    traced = {"Authorization": "Bearer ended", "traceparent": "00"}
    assert status("/t/shop/api/auth/me", method="PATCH", headers=traced) == 401
    assert status("/api/auth/me") == "blocked"
    system.api.patch("/api/admin/settings", {"allowedOrigins": [shop.url]})
    assert status("/api/auth/me") == 401
    assert status("/api/admin/users", headers=system.api.headers) == status("/api/admin/users") == "blocked"

    shop.admin.patch("/api/admin/settings", {"allowedOrigins": []})
    press(tab, "Sign up", Email=EMAIL, Password=PASSWORD)
    says(tab, f"is {shop.url} among allowedOrigins?")
    assert system.count("users") == 0


def test_the_server_refuses_what_its_page_would_not_send(shop):
    site = Client(shop.url)
    site.post("/verification", expect=401)
    for body in (None, [], {"email": 1}, {"email": " "}):
        assert site.post("/forgotten", body, expect=400)["error"]["message"].startswith("email: ")
    site.get("/server.py", expect=404)
