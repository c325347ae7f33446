"""Creating tenants, and changing their settings."""


def test_tenants_and_their_settings(system):
    for bad in ("Acme", "a_b", "", "a\n"):
        system.api.post("/api/admin/tenants", {"id": bad}, expect=400)
    system.api.post("/api/admin/tenants", {"id": "acme"}, expect=201)
    system.api.post("/api/admin/tenants", {"id": "acme"}, expect=409)
    assert [each["id"] for each in system.api.every("/api/admin/tenants", limit=1)] == ["default", "acme"]

    acme = system.client(system.root_key, "acme")
    defaults = {
        "baseUrl": None,
        "signupEnabled": False,
        "autoLink": True,
        "languages": ["en"],
        "audience": None,
        "hookTimeoutSeconds": 5,
        "hookChainTimeoutSeconds": 10,
        "autoDisableHours": None,
        "allowedOrigins": [],
        "endpointsPerCustomer": 20,
        "portalName": None,
        "portalAccent": None,
        "portalOrigins": [],
    }
    assert acme.get("/api/admin/settings") == defaults
    system.client(tenant="acme").post("/api/auth/signup", {"email": "a@b.co", "password": "12345678"}, expect=403)
    assert acme.patch("/api/admin/settings", {"audience": "shop"}) == {**defaults, "audience": "shop"}
    assert system.api.get("/api/admin/settings")["audience"] is None
    for bad in (
        {"hookChainTimeoutSeconds": 21},
        {"autoDisableHours": 0},
        {"autoDisableHours": 8761},
        {"autoDisableHours": "1"},
        {"languages": []},
        {"autoLink": None},
        {"baseUrl": "/relative"},
        {"audience": f"{system.url}/t/acme/webhooks"},
    ):
        assert acme.patch("/api/admin/settings", bad, expect=400)["error"]["message"].startswith(next(iter(bad)))
