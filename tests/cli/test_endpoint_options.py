"""An endpoint's pace, order, filter, recovery, key and role, from the command line."""

import json

from tests.cli.common import stored

LARGE_ORDERS = {"data": {"cents": [{"numeric": [">", 1000]}]}}
QUEUE = "arn:aws:sqs:us-east-1:210987654321:orders"


def test_pace_order_and_recovery_can_be_set_and_cleared(cli, system, receiver):
    create = ("endpoints", "create", receiver().url, "-e", "*")
    created = cli(*create, "--rate-limit", "30/m", "--ordered", "--auto-recover", "--json").json
    assert [created[name] for name in ("events", "rateLimit", "ordered", "autoRecover")] == [["*"], 0.5, True, True]
    update = ("endpoints", "update", created["id"])
    shown = cli(*update, "--description", "CRM").out
    assert "one every 2 s" in shown and "in order" in shown and "automatic" in shown
    for typed in ("nan", "5/fortnight"):
        assert "--rate-limit must be" in cli(*update, "--rate-limit", typed, expect=2).err
    assert "rateLimit: " in cli(*update, "--rate-limit", "0", expect=2).err
    shown = cli(*update, "--rate-limit", "", "--no-ordered", "--no-auto-recover").out
    assert "Rate limit" not in shown and "Order" not in shown and "Recovery" not in shown
    now = stored(system, created)
    assert (now["rateLimit"], now["ordered"], now["autoRecover"]) == (None, False, False)


def test_a_filter_comes_from_a_file_and_a_bad_one_changes_nothing(cli, system, receiver, tmp_path):
    endpoint, file = system.endpoint(receiver()), tmp_path / "filter.json"
    file.write_text(json.dumps(LARGE_ORDERS), encoding="utf-16")
    update = ("endpoints", "update", endpoint["id"], "--filter")
    assert json.dumps(LARGE_ORDERS) in cli(*update, f"@{file}").out
    assert f"write @{file}" in cli(*update, file, expect=2).err
    assert "--filter: data: is given twice" in cli(*update, '{"data": [1], "data": [2]}', expect=2).err
    assert "data.cents" in cli(*update, '{"data": {"cents": 5}}', expect=2).err
    assert stored(system, endpoint)["filter"] == LARGE_ORDERS
    assert "Filter" not in cli(*update, "").out
    assert stored(system, endpoint)["filter"] is None


def test_a_filter_that_leaves_out_data_gets_a_warning(cli, system, receiver):
    update = ("endpoints", "update", system.endpoint(receiver())["id"], "--filter")
    assert "No event has 'email' at its top" in cli(*update, '{"email": ["ada@example.com"]}').err
    assert "Warning" not in cli(*update, '{"data.email": ["ada@example.com"], "eventType": ["user.created"]}').err


def test_a_filter_is_tried_against_json_a_sample_or_a_recorded_event(cli, system, receiver):
    system.api.post("/api/admin/event-types", {"name": "order.paid", "schema": {"examples": [{"cents": 5}]}})
    large = system.emit("order.paid", data={"cents": 1200})
    endpoint = system.endpoint(receiver(), ["order.*"], filter=LARGE_ORDERS)
    assert "It matches" in cli("filters", "test", endpoint["id"][:8], large["id"]).out
    shown = cli("filters", "test", json.dumps(LARGE_ORDERS), "order.paid", expect=1).out
    assert "It does not match" in shown and '"cents": 5' in shown
    piped = cli("filters", "test", endpoint["id"], "-", "--json", stdin=b'{"data": {"cents": 1001}}')
    assert piped.json == {"matches": True}
    assert "has no filter" in cli("filters", "test", system.endpoint(receiver())["id"], "order.paid", expect=2).err
    assert "Only one" in cli("filters", "test", "-", "-", expect=2).err
    assert len(system.events()) == 1


def test_a_blocked_delivery_says_what_it_waits_for(cli, system, receiver):
    endpoint = system.endpoint(receiver(500), ["user.created", "user.updated"], ordered=True)
    for event_type in ("user.created", "user.updated"):
        system.emit(event_type, "ada")
        system.work()
    ids = {each["eventType"]: each["id"] for each in system.deliveries(endpoint)}
    assert f"waiting for the delivery {ids['user.created']}" in cli("deliveries", "list").out
    shown = cli("deliveries", "show", ids["user.updated"]).out
    assert f"{ids['user.created']} (an earlier user.created of the same aggregate, retrying)" in shown


def test_recover_and_replay_do_not_wait_behind_the_retries_of_an_earlier_delivery(cli, system, receiver, working):
    for event_type in ("user.created", "user.updated"):
        system.emit(event_type, "ada")
    system.work()
    endpoint = system.endpoint(receiver(500), ["user.*"], ordered=True)
    working()
    shown = cli("recover", endpoint["id"], "--since", "1h", expect=1).out
    assert "2 were not acknowledged" in shown and "1  Waiting for an earlier event" in shown
    (blocked,) = system.deliveries(endpoint, status="pending")
    assert f"waiting for the delivery {blocked['waitingFor']}" in cli("replay", blocked["id"], expect=1).out


def test_an_endpoint_that_was_disabled_says_why_until_it_is_resumed(cli, system, receiver):
    assert "after failing for 24 h" in cli("endpoints", "auto-disable", "24").out
    assert "hours or `off`" in cli("endpoints", "auto-disable", "soon", expect=2).err
    assert cli("endpoints", "auto-disable", "--json").json == {"autoDisableHours": 24}
    endpoint = system.endpoint(receiver(410))
    system.emit()
    system.work()
    system.relay()
    assert "disabled" in cli("endpoints", "list").out
    assert "because it answered 410 Gone" in cli("endpoints", "show", endpoint["id"]).out
    assert cli("endpoints", "resume", endpoint["id"], "--json").json["disabledReason"] is None
    assert "never" in cli("endpoints", "auto-disable", "off").out
    assert system.api.get("/api/admin/settings")["autoDisableHours"] is None


def test_the_public_key_is_shown_while_there_is_one(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    shown = cli("endpoints", "update", endpoint["id"], "--asymmetric").out
    first = stored(system, endpoint)["publicKey"]
    assert first in shown
    shown = cli("endpoints", "rotate", endpoint["id"]).out
    assert first != stored(system, endpoint)["publicKey"] and stored(system, endpoint)["publicKey"] in shown
    assert "whpk_" not in cli("endpoints", "update", endpoint["id"], "--no-asymmetric").out


def test_a_queue_takes_a_role_and_shows_its_external_id(cli, system, receiver):
    role = "arn:aws:iam::210987654321:role/authwire-delivery_default_orders"
    create = ("endpoints", "create", QUEUE, "-e", "user.created")
    assert "roleArn: " in cli(*create, expect=2).err
    created = cli(*create, "--role-arn", role, "--json").json
    shown = cli("endpoints", "show", created["id"]).out
    assert role in shown and created["externalId"] in shown
    assert "Role" not in cli("endpoints", "update", created["id"], "--target", receiver().url).out
