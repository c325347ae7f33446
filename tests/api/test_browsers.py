"""`allowedOrigins`, and the routes under `/t/{tenant}`."""

import psycopg
import pytest

from authwire.api.routes import ROUTES
from authwire.db.database import Database
from tests.support.system import PASSWORD

SETTINGS = "/api/admin/settings"
APP, SHOP = "https://app.example.com", "https://shop.example.com"
ADA = {"email": "ada@example.com", "password": PASSWORD}


@pytest.fixture
def acme(system):
    system.api.patch(SETTINGS, {"allowedOrigins": [APP]})
    system.api.post("/api/admin/tenants", {"id": "acme"})
    admin = system.client(system.root_key, "acme")
    admin.patch(SETTINGS, {"allowedOrigins": [SHOP], "signupEnabled": True})
    return admin


def preflight(system, path, origin, method="POST"):
    return system.public.raw("OPTIONS", path, headers={"Origin": origin, "Access-Control-Request-Method": method})


def allowed(response):
    return response.headers.get("Access-Control-Allow-Origin")


def test_every_auth_route_and_no_other_is_opened_to_its_tenants_origins(system, acme):
    for route in ROUTES:
        path = route.path.format(**dict.fromkeys(route.path_parameters, "acme"))
        for prefix, ours, theirs in (("", APP, SHOP), ("/t/acme", SHOP, APP)):
            asked = preflight(system, prefix + path, ours, route.method)
            answer = system.public.raw(route.method, prefix + path, headers={"Origin": ours})
            if path.startswith("/api/auth/"):
                assert (asked.status_code, allowed(asked), allowed(answer)) == (204, ours, ours), path
                assert route.method in asked.headers["Access-Control-Allow-Methods"]
                assert answer.status_code in (400, 401) and answer.headers["Vary"] == "Origin"
                assert not allowed(system.public.raw(route.method, prefix + path, headers={"Origin": theirs}))
            else:
                assert not (asked.ok or allowed(asked) or allowed(answer)), path
    assert not allowed(system.api.raw("GET", SETTINGS, headers={"Origin": APP}))
    for path in (
        "/t/acme/api/admin/settings",
        "/t/acme/api/auth/%2e%2e%2fadmin/settings",
        "/t/acme/t/acme/api/auth/me",
    ):
        system.api.get(path, expect=404)


def test_a_refused_preflight_says_why(system, acme):
    for origin in (SHOP, "null", f"{APP}.example.net", "http://app.example.com", f"{APP}:8443"):
        refused = preflight(system, "/api/auth/login", origin)
        assert (refused.status_code, allowed(refused)) == (403, None)
        assert f"{origin!r} is not among the allowedOrigins of the tenant 'default'" in refused.text
    for tenant in ("nobody", "%00"):
        assert "There is no tenant" in preflight(system, f"/t/{tenant}/api/auth/login", APP).text
    system.api.patch(SETTINGS, {"allowedOrigins": []})
    assert preflight(system, "/api/auth/login", APP).status_code == 403


def test_the_path_chooses_the_tenant(system, acme):
    user = system.public.post("/t/acme/api/auth/signup", ADA)["user"]
    assert [each["id"] for each in acme.every("/api/admin/users")] == [user["id"]]
    system.public.post("/t/default/api/auth/login", ADA, expect=401)
    token = system.public.post("/t/acme/api/auth/login", ADA)["sessionToken"]
    assert system.client(token, "acme").get("/t/acme/api/auth/me")["id"] == user["id"]
    system.client(token).get("/api/auth/me", expect=401)
    refusal = system.client(token, "default").get("/t/acme/api/auth/me", expect=400)
    assert refusal["error"]["message"].startswith("X-Tenant-Id: ")


def test_an_application_that_proxies_its_pages_calls_needs_no_setting(system):
    assert system.public.raw("POST", "/api/auth/signup", ADA, headers={"Origin": APP}).status_code == 201


def test_a_page_can_read_errors_even_while_the_database_is_away(system, acme, monkeypatch):
    def call(method, path):
        answer = system.public.raw(method, f"/t/acme/api/auth/{path}", headers={"Origin": SHOP})
        assert allowed(answer) == SHOP and "Retry-After" in answer.headers["Access-Control-Expose-Headers"]
        return answer.status_code

    def away(*_, **__):
        raise psycopg.OperationalError("the server closed the connection")

    assert [call("GET", "nothing"), call("GET", "login"), call("OPTIONS", "login")] == [404, 405, 405]
    monkeypatch.setattr(Database, "execute", away)
    assert preflight(system, "/t/acme/api/auth/login", SHOP).status_code == 204
    assert call("GET", "me") == 503


def test_origins_are_stored_as_browsers_send_them(system):
    typed = {
        " HTTPS://App.Example.com:443/ ": APP,
        APP: APP,
        "http://localhost:03000": "http://localhost:3000",
        "http://127.0.0.1:443": "http://127.0.0.1:443",
        "http://[0:0::1]:80": "http://[::1]",
        "https://Bücher.example": "https://xn--bcher-kva.example",
    }
    assert system.api.patch(SETTINGS, {"allowedOrigins": list(typed)})["allowedOrigins"] == list(typed.values())[1:]


def test_what_is_no_origin_is_refused_with_its_cause(system):
    causes = {
        "wildcard": ["*", "https://*.example.com"],
        "must start with https://": ["", "null", "app.example.com", "localhost:3000", "file:///a"],
        f"the origin is {APP}": [f"{APP}/login", f"{APP}?a", f"{APP}/#a"],
        "user name": ["https://ada@a.example", "https://ada:pw@a.example"],
        "port": [f"{APP}:0", f"{APP}:65536", f"{APP}:", f"{APP}:٣"],
        "host's name": ["https://", "https://a b", "https://a\r\nb", "http://1.2.3", "http://[::g]", "https://a..b"],
    }
    before = system.dump()
    for cause, origins in causes.items():
        for origin in origins:
            message = system.api.patch(SETTINGS, {"allowedOrigins": [SHOP, origin]}, expect=400)["error"]["message"]
            assert message.startswith("allowedOrigins.1: ") and cause in message, origin
    for value in (None, APP, [1], [f"{APP}:{port}" for port in range(1, 102)]):
        assert "allowedOrigins" in system.api.patch(SETTINGS, {"allowedOrigins": value}, expect=400)["error"]["message"]
    assert system.dump() == before
