"""`authwire customers`, `--customer` and `status --all-tenants`."""

from tests.support import customers, many_customers

ONCE = {"retryPolicy": "exponential", "maxAttempts": 1}


def test_a_customer_is_given_an_endpoint_and_a_link_and_is_deleted(cli, system, receiver):
    customers.offer(system, "user.created")
    name, create = "a/b \x1b[31m", ("endpoints", "create", receiver().url, "-e", "user.created")
    assert cli(*create, "--customer", name, "--json").json["customer"] == name
    company = cli(*create, "--json").json
    assert [each["id"] for each in cli("endpoints", "list", "--no-customers", "--json").json] == [company["id"]]
    link = cli("portal", "create", "--customer", name, "--json").json
    assert "/t/default/portal#" in link["url"]
    for command in ("customers", "endpoints", "portal"):
        shown = cli(command, "list").out
        assert "a/b" in shown and "\x1b" not in shown
    for command in (create, ("portal", "create"), ("deliveries", "replay", "--yes"), ("status",)):
        assert "customer is empty" in cli(*command, "--customer", "", expect=2).err
    cli("portal", "create", "--customer", name, "--all", expect=2)

    customers.emit(system, name, data={"a": 1})
    system.work()
    assert "--yes" in cli("customers", "delete", name, expect=2).err
    assert cli("customers", "delete", name, "--erase", "--yes", "--json").json["id"] == name
    assert cli("customers", "list", "--json").json == [] and system.events()[0]["erased"]


def test_lists_replays_and_the_status_keep_to_a_customer(cli, system, receiver):
    customers.offer(system, "user.created")
    for name, status in (("acme", 200), ("globex", 500), ("initech", 500)):
        system.endpoint(receiver(status), customer=name, **ONCE)
        customers.emit(system, name)
    system.work()
    assert [each["id"] for each in cli("customers", "list", "--json").json] == ["globex", "initech", "acme"]
    for command in ("endpoints list", "deliveries list", "events list", "events dead-letters"):
        assert len(cli(*command.split(), "--customer", "globex", "--json").json) == 1
    assert cli("deliveries", "replay", "--customer", "globex", "--dry-run", "--json").json == {"count": 1}
    assert "All is well" in cli("status", "--customer", "acme").out
    assert "--status failed --customer globex" in cli("status", "--customer", "globex", expect=1).out
    assert "authwire customers list" in cli("status", expect=1).out


def test_an_endpoint_is_found_by_the_start_of_its_id_among_many(cli, system):
    with system.connect() as db:
        many_customers.grow_to(db, 300)
    (last,) = system.api.every("/api/admin/webhooks", customer="c300")
    assert cli("endpoints", "show", last["id"][:10].upper(), "--json").json["customer"] == "c300"
    assert "No endpoint has an id" in cli("endpoints", "show", "zzzz", expect=4).err


def test_the_status_of_all_tenants_names_those_that_need_attention(cli, system, receiver):
    system.api.post("/api/admin/tenants", {"id": "other"})
    assert "Nothing needs attention in 2 of 2 tenants" in cli("status", "--all-tenants").out
    other = system.client(system.root_key, "other")
    other.post("/api/admin/webhooks", {"url": receiver(500).url, "events": ["user.created"], **ONCE})
    other.post("/api/admin/events", {"eventType": "user.created", "aggregateId": "1", "data": {}})
    system.work()
    shown = cli("status", "--all-tenants", expect=1).out
    assert "deliveries list --status failed --tenant other" in shown and "in 1 of 2 tenants" in shown
    told = cli("status", "--all-tenants", "--json", expect=1).json
    assert [(each["id"], each["ok"]) for each in told["tenants"]] == [("default", True), ("other", False)]
    cli("status", "--all-tenants", "--ignore=dead_letters", "--ignore=endpoint_failing")
    admin = system.api.post("/api/admin/keys", {"role": "admin"})["token"]
    assert "root" in cli("status", "--all-tenants", env={"AUTHWIRE_TOKEN": admin}, expect=3).err
