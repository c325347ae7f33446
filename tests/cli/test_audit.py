"""`authwire audit`."""


def test_the_audit_log_names_the_actor_and_the_fields(cli, system):
    key = system.api.post("/api/admin/keys", {"role": "admin", "name": "Deploys"})
    system.client(key["token"]).patch("/api/admin/settings", {"autoLink": False})
    system.login("nobody@example.com", expect=401)
    _, row, _, changed = cli("audit", "--type", "admin", "--limit", 1).out.splitlines()
    assert f"key {key['id'][:8]} Deploys  succeeded" in row
    assert changed == "  └ set autoLink"
    assert "sign-in-failed" in cli("audit", "--type", "login", expect=2).err
