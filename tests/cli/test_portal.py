"""`authwire portal`."""


def test_a_portal_link_works_until_it_is_revoked(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    assert "--all" in cli("portal", "create", expect=2).err
    address = cli("portal", "create", endpoint["id"][:8], "--read-only", "--expires-in", "3h").out.split()[-1]
    visitor = system.client(address.partition("#")[2])
    current = visitor.get("/api/admin/keys/current")
    assert (current["webhookId"], current["readOnly"]) == (endpoint["id"], True)
    link, *row = cli("portal", "list").out.splitlines()[1].split()
    assert row == [endpoint["id"][:8], endpoint["url"], "read", "in", "3h"]
    cli("portal", "revoke", link, "--yes")
    visitor.get("/api/admin/keys/current", expect=401)
    assert "tenant's own people" in cli("portal", "create", "--all").err
