import random

import pytest

import authwire
from authwire.db.pages import encode_cursor

FEED = "/api/admin/events"


@pytest.mark.parametrize("seed", range(3))
def test_a_follower_sees_each_event_once_however_transactions_interleave(system, seed):
    chance = random.Random(seed)
    writers = {system.connect(): [] for _ in range(4)}
    committed, seen, cursor = [], [], None

    def follow():
        nonlocal cursor
        page = system.api.get(FEED, limit=chance.randint(1, 3), cursor=cursor)
        seen.extend(event["id"] for event in page["data"])
        cursor = page["nextCursor"]
        return page["hasMore"]

    for step in range(200):
        conn, roll = chance.choice(list(writers)), chance.random()
        if roll < 0.5:
            writers[conn].append(str(authwire.emit(conn, "user.created", step, {})))
        elif roll < 0.75:
            conn.commit() if roll < 0.7 else conn.rollback()
            committed += writers[conn] if roll < 0.7 else []
            writers[conn] = []
        else:
            follow()
    while follow():
        pass
    assert sorted(seen) == sorted(committed) and len(seen) > 30  # although transactions are still open
    for conn in writers:
        conn.close()


def test_rows_restored_from_another_cluster_are_listed(system):
    event = system.emit()
    system.sql("UPDATE authwire.outbound_events SET xid = '9000000000'")
    assert [each["id"] for each in system.events()] == [event["id"]]


def test_filters_and_order(system, receiver):
    system.endpoint(receiver(), ["user.created", "user.updated", "user.deleted"])
    system.endpoint(receiver(500), ["user.updated"])
    system.endpoint(receiver(500), ["user.deleted"], retryPolicy="exponential", maxAttempts=1)
    for name, event_type in {"succeeded": "user.created", "retrying": "user.updated", "failed": "user.deleted"}.items():
        system.emit(event_type, name)
    system.work()
    system.skip(1)
    last = system.emit("user.created", "pending")

    def names(**filters):
        return [event["aggregateId"] for event in system.events(limit=1, **filters)]

    assert names() == names(order="newest")[::-1] == [event["status"] for event in system.events()]
    for status in names():
        assert names(status=status) == names(aggregateId=status) == [status]
    assert names(type="user.created") == ["succeeded", "pending"]
    assert names(since=last["timestamp"]) == ["pending"] and names(status="cancelled") == []


def test_a_uuid_matches_in_either_case_and_other_ids_exactly(system):
    user = system.user()
    for own in ("aBc", "abc", "ABC", user["id"].upper()):
        system.emit("user.updated", own)
    for typed in (user["id"], user["id"].upper()):
        assert [each["eventType"] for each in system.events(aggregateId=typed)] == ["user.created", "user.updated"]
    assert [each["aggregateId"] for each in system.events(aggregateId="ABC")] == ["ABC"]


@pytest.mark.parametrize(
    "types", ["user.deleted,user.created", "user.created, user.deleted,", ["user.created", "user.deleted"]]
)
def test_several_types_all_count(system, types):
    for each in ("user.created", "user.updated", "user.deleted"):
        system.emit(each)
    assert [each["eventType"] for each in system.events(type=types, limit=1)] == ["user.created", "user.deleted"]


@pytest.mark.parametrize("status", ["failed", "cancelled"])
def test_an_event_that_ended_badly_twice_is_listed_once_and_in_its_place(system, receiver, status):
    policy = {"retryPolicy": "exponential", "maxAttempts": 1 if status == "failed" else 5}
    missed = system.emit()
    system.work()
    endpoints = [system.endpoint(receiver(500), **policy) for _ in range(2)]
    later = [system.emit() for _ in range(4)]
    system.emit("user.deleted")
    system.work()
    # Recovery gives the oldest event the newest delivery.
    span = {"since": missed["timestamp"], "until": missed["timestamp"]}
    system.api.post(f"/api/admin/webhooks/{endpoints[0]['id']}/recover", span)
    system.work()
    for endpoint in endpoints:
        system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"isActive": False})

    expected = [event["id"] for event in (missed, *later)]
    assert [event["id"] for event in system.events(status=status, limit=2)] == expected
    assert [event["id"] for event in system.events(status=status, limit=2, order="newest")] == expected[::-1]


def test_large_events_make_short_pages_that_lambda_can_return(system):
    for _ in range(14):
        system.emit(data={"x": '"' * 130_000})
    response = system.api.raw("GET", FEED)
    assert response.json()["hasMore"] and len(response.content) * 2 < 6_000_000
    assert len(system.events()) == len(system.events(order="newest")) == 14


BAD_QUERIES = [
    {"cursor": "nonsense"},
    {"cursor": "é"},
    {"cursor": encode_cursor("9:1:/5:6:/1")},
    {"cursor": encode_cursor("9" * 30), "order": "newest"},
    {"limit": 201},
    {"limit": "many"},
    {"since": "0000-00-00"},
    {"status": "lost"},
    {"type": "a\0"},
    {"type": ","},
    {"cursor": encode_cursor("9000000000:9000000000://0")},
    {"tpye": "user.created"},
]


def test_a_bad_query_is_refused_by_name(system):
    system.emit()
    for query in BAD_QUERIES:
        message = system.api.get(FEED, expect=400, **query)["error"]["message"]
        assert message.startswith(f"{next(iter(query))}: "), query
