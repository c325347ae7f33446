"""An application's own aggregate, and what becomes of an event before, during and after its erasure."""

import pytest

from authwire import jobs
from authwire.wire.formats import all_formats
from tests.support.backlogs import finish_jobs, recover, turns
from tests.support.erasures import erase, settle, traces
from tests.support.reads import rows_read
from tests.support.receiver import Answer

EMAIL = "ada@example.com"
MEMBER = ["member.joined", "member.deleted"]
ONCE = {"retryPolicy": "exponential", "maxAttempts": 1}


@pytest.fixture(autouse=True)
def own_types(system):
    for name in (*MEMBER, "order.placed"):
        system.api.post("/api/admin/event-types", {"name": name})


def read(system, event):
    return system.api.get(f"/api/admin/events/{event['id']}")


def replay(system, delivery, expect):
    return system.api.post(f"/api/admin/deliveries/{delivery['id']}/replay", expect=expect)


def add_finished(system, count, aggregate="'7'"):
    system.sql(
        f"""
        INSERT INTO authwire.outbound_events
            (id, tenant_id, event_type, aggregate_id, occurred_at, data, publish_status, publish_after)
        SELECT gen_random_uuid(), 'default', 'member.joined', {aggregate}, now(), %s, 'published', now()
        FROM generate_series(1, %s) AS n
        """,
        f'{{"email": "{EMAIL}"}}',
        count,
    )


def test_member_7_is_not_order_7_nor_another_tenants_member(system, receiver):
    system.endpoint(receiver(lambda request: Answer(500, request.body)), ["*"], **ONCE)
    system.api.post("/api/admin/tenants", {"id": "other"})
    other = system.client(system.root_key, "other")
    other.post("/api/admin/event-types", {"name": "member.joined"})
    other.post("/api/admin/events", {"eventType": "member.joined", "aggregateId": 7, "data": {"n": 1}})
    joined = {"eventType": "member.joined", "aggregateId": 7, "data": {"email": EMAIL}}
    key = {"Idempotency-Key": f"join-{EMAIL}"}
    event = system.api.post("/api/admin/events", joined, headers=key)
    system.sql("SELECT authwire.emit('member.deleted', 7, %s::text)", f'{{"email": "{EMAIL}"}}')
    system.emit("order.placed", "7", {"n": 2})
    system.emit("member.joined", "70", {"n": 3})
    settle(system)

    assert erase(system, 7, expect=400).startswith("types: is required")
    assert erase(system, 7, types=[], expect=400).startswith("types: ")
    assert erase(system, 7, types=["member.joind"], expect=400).startswith("types: 'member.joind' is not an event type")
    assert "has a wildcard" in erase(system, 7, types=["member.*"], expect=400)
    assert erase(system, 7, types=MEMBER) == 2
    assert traces(system, EMAIL) == set()
    assert [each["data"] for each in system.events()] == [{}, {}, {"n": 2}, {"n": 3}]
    assert [each["data"] for each in other.every("/api/admin/events")] == [{"n": 1}]
    assert {row["error"] for row in system.sql("SELECT error FROM authwire.attempts")} == {"HTTP 500"}
    repeat = system.api.post("/api/admin/events", joined, headers=key, expect=200)
    assert (repeat["id"], traces(system, EMAIL)) == (event["id"], set())


def test_an_event_that_is_unpublished_unseen_or_retrying_is_finished_first(system, receiver):
    app, topic = receiver(500, 200), system.subscribe_to_topic()
    system.endpoint(app, MEMBER)
    retrying = system.emit("member.joined", "7", {"email": EMAIL})
    system.work()
    system.aws.down.add("sns")
    unpublished = system.emit("member.joined", "7", {"email": EMAIL})
    system.relay()
    system.work()
    system.aws.down.clear()
    unseen = system.emit("member.deleted", "7", {"email": EMAIL})
    assert erase(system, 7, types=MEMBER) == 3
    assert [read(system, each)["data"] for each in (retrying, unpublished, unseen)] == [{"email": EMAIL}] * 3
    assert system.count("jobs") == 0
    later = system.emit("member.joined", "7", {"again": True})

    system.advance(3600)
    settle(system)
    assert [body["data"] for body in app.bodies].count({"email": EMAIL}) == 4
    assert [message["data"] for message in topic()].count({"email": EMAIL}) == 3
    assert (traces(system, EMAIL), read(system, later)["data"]) == (set(), {"again": True})


def test_only_a_deletion_is_sent_again_and_it_names_its_aggregate_in_every_format(system, receiver):
    user = system.user(EMAIL)
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.emit("member.joined", "member-7", {"email": EMAIL})
    system.emit("member.deleted", "member-7", {"email": EMAIL})
    settle(system)
    erase(system, user["id"])
    erase(system, "member-7", types=MEMBER)
    deletions = [each for each in system.events() if each["eventType"].endswith(".deleted")]
    for name, wire_format in all_formats().items():
        app = receiver()
        assert recover(system, system.endpoint(app, ["*"], format=name)) == 2
        system.work()
        sent = {request.headers["webhook-id"]: request.body.decode() for request in app.requests}
        assert sent.keys() == {each["id"] for each in deletions}
        for event in deletions:
            body, shown_type = sent[event["id"]], wire_format.names.get(event["eventType"], event["eventType"])
            assert f'"{shown_type}"' in body and f'"{event["aggregateId"]}"' in body and EMAIL not in body, name


def test_it_takes_effect_at_once_even_where_the_job_has_yet_to_come(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 2)
    done = system.endpoint(receiver(Answer(302, EMAIL.encode(), {"Location": f"/{EMAIL}"})), MEMBER, **ONCE)
    system.endpoint(receiver(500), MEMBER, filter={"data": {"n": [0]}})  # the first event is still being retried
    events = [system.emit("member.joined", "7", {"n": n, "email": EMAIL}) for n in range(6)]
    system.work()
    assert erase(system, 7, types=MEMBER) == 6
    assert system.count("jobs") == system.count("events_to_erase") == 1

    for delivery in system.deliveries(done):
        assert "erased" in replay(system, delivery, 409)["error"]["message"]
    newcomer = system.endpoint(receiver(), MEMBER)
    assert recover(system, newcomer) == 0
    assert system.api.post("/api/admin/deliveries/replay", {})["count"] == 0

    def shown():
        deliveries = system.deliveries(done)[:5]
        dead_letters = [each for each in system.api.get("/api/v2/failed-events")["events"] if each["erased"]]
        assert EMAIL not in str(system.api.get(f"/api/admin/deliveries/{deliveries[0]['id']}"))
        return system.events()[1:], deliveries, dead_letters

    at_once = shown()
    assert EMAIL not in str(at_once) and [len(each) for each in at_once] == [5, 5, 5]
    finish_jobs(system)
    assert shown() == at_once
    assert [read(system, each)["erased"] for each in events] == [False] + [True] * 5


def test_a_slice_reads_no_more_beside_a_long_history(system, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 10)
    add_finished(system, 3000, "n + 7")
    system.sql(
        "INSERT INTO authwire.outbound_events"
        " (id, tenant_id, event_type, aggregate_id, occurred_at, data, publish_status, publish_after)"
        " SELECT gen_random_uuid(), 'default', 'session.created', n + 7, now(), json_build_object('userId', u),"
        " 'published', now() FROM unnest('{8,9}'::text[]) AS u, generate_series(1, 2000) AS n ORDER BY u"
    )
    system.sql(
        "UPDATE authwire.outbound_events SET aggregate_id = '7', occurred_at = now() + seq * interval '1 ms'"
        " WHERE seq <= 2000"
    )
    for aggregate, kind in ((7, "member.joined"), (9, "session.created")):
        system.sql("DELETE FROM authwire.jobs")
        assert erase(system, aggregate, types=[kind]) >= 2000
        assert rows_read(system.runtimes[0].db, lambda: turns(system).advance_next(1)) < 200
