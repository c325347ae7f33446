"""The console's routes. These need no browser."""

import re

import pytest

ENDPOINT = "/admin/webhooks/0b0e6a3c-5d0c-4a53-9f0e-2f6f1c7d8e9a"


def script_of(system):
    return re.search(r'<script type="module" src="([^"]+)"', system.public.raw("GET", "/admin/webhooks").text)[1]


def test_the_short_addresses_lead_to_the_console(system):
    for path in ("/", "/admin", "/admin/"):
        answer = system.public.raw("GET", path, allow_redirects=False)
        assert (answer.status_code, answer.headers["Location"]) == (302, "/admin/overview")


def test_every_page_is_served_without_a_key_under_a_strict_policy(system):
    names = ("overview", "search", "webhooks", "events", "dead-letters", "users/7", "hooks", "catalog", "audit/")
    pages = [*(f"/admin/{name}" for name in names), ENDPOINT, f"{ENDPOINT}/deliveries", "/portal", "/portal/verify"]
    statuses = dict.fromkeys(pages, 200) | {"/admin/nothing": 404, "/portal/keys": 404}
    for path, status in statuses.items():
        answer = system.public.raw("GET", path)
        assert (answer.status_code, answer.headers["Content-Type"]) == (status, "text/html; charset=utf-8")
        assert answer.headers["Cache-Control"] == "no-store"
        assert answer.headers["Referrer-Policy"] == "no-referrer"
        policy = dict(part.split(" ", 1) for part in answer.headers["Content-Security-Policy"].split("; "))
        assert policy.pop("require-trusted-types-for") == "'script'"
        assert set(policy.values()) == {"'none'", "'self'"}
        assert {policy[name] for name in ("default-src", "frame-ancestors", "base-uri", "form-action")} == {"'none'"}


def test_only_a_tenants_own_portal_may_be_framed_and_only_by_its_origins(system):
    origins = ["https://app.example.com", "http://localhost:3000"]
    system.api.post("/api/admin/tenants", {"id": "other"})
    system.api.patch("/api/admin/settings", {"portalOrigins": origins, "portalName": '"></title>{modules}'})

    def served(path):
        answer = system.public.raw("GET", path)
        return answer.status_code, re.search("frame-ancestors ([^;]+)", answer.headers["Content-Security-Policy"])[1]

    for rest in ("", "/", "/catalog", ENDPOINT.removeprefix("/admin") + "/deliveries"):
        assert served(f"/t/default/portal{rest}") == (200, " ".join(origins))
        assert served(f"/t/other/portal{rest}") == served(f"/portal{rest}") == (200, "'none'")
    assert served("/admin/customers") == (200, "'none'")
    assert served("/t/nobody/portal") == (404, "'none'")
    page = system.public.raw("GET", "/t/default/portal").text
    assert "<title>&quot;&gt;&lt;/title&gt;{modules}</title>" in page and "authwire" not in page.lower()


def test_a_file_may_be_kept_only_under_its_own_version(system):
    script = script_of(system)
    current = system.public.raw("GET", script)
    other = system.public.raw("GET", re.sub(r"assets/\w+", "assets/0123456789ab", script))

    assert current.headers["Content-Type"] == "text/javascript; charset=utf-8"
    assert "immutable" in current.headers["Cache-Control"]
    assert (other.text, other.headers["Cache-Control"]) == (current.text, "no-store")


@pytest.mark.parametrize("name", ["app/missing.js", "..%2Froutes/console.py"])
def test_only_the_consoles_own_files_are_served(system, name):
    system.public.get(script_of(system).replace("app/boot.js", name), expect=404)


def test_the_console_is_not_in_the_openapi_document(system):
    paths = system.public.get("/openapi.json")["paths"]
    assert "/health" in paths
    assert [path for path in paths if path == "/" or path.startswith(("/admin", "/portal"))] == []
