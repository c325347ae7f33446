import json
from uuid import uuid4

from tests.support.system import PASSWORD

FEED, DELIVERIES = "/api/admin/events", "/api/admin/deliveries"
GIVES_UP = {"retryPolicy": "exponential", "maxAttempts": 1}


def ids(rows):
    return [row["id"] for row in rows]


def test_either_email_or_the_id_of_a_deleted_user_finds_all_their_events(system):
    user = system.user("Zoë+a@bücher.example", password=PASSWORD)
    system.login(user["email"])
    system.api.patch(f"/api/admin/users/{user['id']}", {"email": "new@example.com"})
    system.api.delete(f"/api/admin/users/{user['id']}")
    theirs = system.events()
    assert {"session.created", "session.revoked", "user.deleted"} < {event["eventType"] for event in theirs}
    assert {event["userId"] for event in theirs} == {user["id"]}
    assert [event["email"] for event in theirs if event["eventType"] == "session.created"] == [user["email"]]
    system.user("zoé+a@bücher.example")  # it shares their entry in the index
    for q in (" NEW@example.com ", "ZOE\u0308+A@xn--bcher-kva.example", "zoë a@BÜCHER.example", user["id"].upper()):
        assert ids(system.events(q=q, limit=2)) == ids(theirs), q
    assert system.events(q="new@example") == system.events(q="%") == []
    system.api.post("/api/admin/tenants", {"id": "other"})
    for q in ("new@example.com", user["id"], theirs[0]["id"]):
        assert system.client(system.root_key, "other").every(FEED, q=q) == []


def test_an_email_leads_to_an_applications_user_but_not_to_an_order_with_the_same_number(system):
    system.api.post("/api/admin/event-types", {"name": "order.paid"})
    created = system.emit("user.created", "7", {"email": "Ada@example.com"})
    deleted = system.emit("user.deleted", "7")
    bought = system.emit("order.paid", "8", {"userId": 7})
    order = system.emit("order.paid", "7", {"shop": {"email": "ada@example.com"}})
    assert ids(system.events(q="ada@example.com")) == ids([created, deleted, bought])
    assert ids(system.events(q="7")) == ids([created, deleted, bought, order])
    assert (bought["userId"], order["userId"], order["email"]) == ("7", None, None)


def test_the_email_of_a_user_whose_own_events_have_expired_still_leads_to_them(system):
    user = system.user("ada@example.com")
    system.sql("DELETE FROM authwire.outbound_events")
    event = system.emit("session.revoked", data={"userId": user["id"]})
    assert ids(system.events(q="ADA@example.com")) == [event["id"]]


def test_no_data_makes_the_indexes_refuse_an_event(system):
    noise = "".join(uuid4().hex for _ in range(300))
    values = [f"{noise}@example.com", {"a": "b@c"}, ["a@b"], None, "", "a\0@b" + noise, "\ud800@b" + noise]
    texts = [json.dumps({"email": value, "userId": value or None}) for value in values]
    for text in [*texts, '["email", "userId"]']:
        system.sql(
            "SELECT authwire.append_event("
            "gen_random_uuid(), 'default', 'token.issued', '1', %s, NULL, NULL, now(), now())",
            text,
        )
    found = "authwire.event_email(data, snapshot), authwire.event_named_user(data)"
    assert system.count(f"outbound_events WHERE num_nulls({found}) = 2") == 8


def test_the_filters_choose_events_and_deliveries_a_page_at_a_time(system, receiver):
    both = ["user.created", "user.deleted"]
    dead = system.endpoint(receiver(500), both, description="CRM", **GIVES_UP)
    system.endpoint(receiver(500), ["user.deleted"])
    events = []
    for event_type in [*both, "user.updated", *both]:
        system.skip(1)
        events.append(system.emit(event_type, data={"email": "ada@example.com"})["id"])
        system.work()
    shown = system.events()
    system.sql("UPDATE authwire.outbound_events SET publish_status = 'failed' WHERE id = %s", events[2])
    assert [event["deliveryCount"] for event in shown] == [1, 2, 0, 1, 2]
    assert shown[1]["deliveryStatuses"] == {"failed": 1, "retrying": 1}
    for filters, places in [
        ({"status": "failed"}, [0, 3]),
        ({"deliveryStatus": "failed"}, [0, 1, 3, 4]),
        ({"deliveryStatus": "retrying", "until": shown[3]["timestamp"]}, [1]),
        ({"publishStatus": "failed"}, [2]),
        ({"type": ["user.updated", "user.created"]}, [0, 2, 3]),
        ({"since": shown[1]["timestamp"], "until": shown[3]["timestamp"]}, [1, 2, 3]),
        ({"since": shown[1]["timestamp"], "type": "user.deleted"}, [1, 4]),
        ({"q": events[1]}, [1]),
        ({"q": "ada@example.com", "type": "user.created"}, [0, 3]),
    ]:
        expected = [events[place] for place in places]
        assert ids(system.events(limit=1, **filters)) == expected, filters
        assert ids(system.events(limit=1, order="newest", **filters)) == expected[::-1], filters

    newest = system.deliveries(dead)
    assert ids(system.events(q=newest[0]["id"])) == [events[4]]
    named = (newest[0]["webhookUrl"], newest[0]["webhookDescription"], newest[0]["userId"], newest[0]["email"])
    assert named == (dead["url"], "CRM", shown[4]["aggregateId"], "ada@example.com")
    letter = system.api.get("/api/v2/failed-events")["events"][0]
    assert (letter["webhook_id"], letter["webhook_url"], letter["email"]) == (dead["id"], dead["url"], named[3])
    for filters, places in [
        ({}, [4, 4, 3, 1, 1, 0]),
        ({"status": "retrying"}, [4, 1]),
        ({"webhookId": dead["id"], "type": "user.deleted"}, [4, 1]),
        ({"type": "user.created,user.deleted"}, [4, 4, 3, 1, 1, 0]),
        ({"status": "failed", "since": newest[2]["createdAt"], "until": newest[1]["createdAt"]}, [3, 1]),
        ({"q": events[4]}, [4, 4]),
        ({"q": newest[0]["id"]}, [4]),
    ]:
        found = system.api.every(DELIVERIES, limit=1, **filters)
        assert [each["eventId"] for each in found] == [events[place] for place in places], filters
        assert len(set(ids(found))) == len(found)

    backwards = {"since": shown[1]["timestamp"], "until": shown[0]["timestamp"]}
    for path in (FEED, DELIVERIES):
        assert system.api.get(path, expect=400, **backwards)["error"]["message"] == "until: is before since"
        assert system.api.get(path, expect=400, q=" ")["error"]["message"] == "q: is blank"


def test_a_follower_with_since_sees_an_event_that_commits_while_it_pages(system):
    with system.connect() as late:
        (late_id,) = late.execute("SELECT authwire.emit('user.created', 1, '{}'::json)::text").fetchone()
        early = ids([system.emit() for _ in range(3)])
        first = system.api.get(FEED, since="2000-01-01T00:00:00Z", limit=1)
    rest = system.events(since="2000-01-01T00:00:00Z", limit=1, cursor=first["nextCursor"])
    assert ids(first["data"] + rest) == [*early, late_id]


def test_routing_says_why_each_endpoint_has_no_delivery(system, receiver):
    app = receiver()
    sent = system.endpoint(app, description="CRM")
    system.endpoint(app, ["user.deleted"])
    system.endpoint(app, filter={"data": {"plan": ["pro"]}})
    paused = system.endpoint(app, isActive=False)
    system.api.delete(f"/api/admin/webhooks/{system.endpoint(app)['id']}")
    path = f"{FEED}/{system.emit()['id']}/routing"
    assert [each["outcome"] for each in system.api.every(path)] == ["pending", "not_subscribed", "filtered", "inactive"]
    system.work()
    system.api.patch(f"/api/admin/webhooks/{paused['id']}", {"isActive": True})
    system.endpoint(app)
    first, *others = system.api.every(path, limit=2)
    assert [each["outcome"] for each in others] == ["not_subscribed", "filtered", "inactive", "created_later"]
    assert first == {
        "webhookId": sent["id"],
        "outcome": "succeeded",
        "deliveryId": system.delivery(sent)["id"],
        "url": app.url,
        "description": "CRM",
    }


def test_a_link_for_one_endpoint_finds_and_sends_only_its_deliveries(system, receiver):
    system.emit("session.created")
    system.work()
    own = system.endpoint(receiver(500), ["session.created"], **GIVES_UP)
    other = system.endpoint(receiver(500), **GIVES_UP)
    user = system.user("ada@example.com", password=PASSWORD)
    system.login("ada@example.com")
    system.work()
    link = system.client(system.api.post("/api/admin/portal-links", {"webhookId": own["id"]})["token"])
    (seen,) = link.every(DELIVERIES)
    # The endpoint was never sent the email, so the link can neither read it nor confirm a guess.
    assert (seen["webhookId"], seen["userId"], seen["email"]) == (own["id"], user["id"], None)
    assert link.every(DELIVERIES, q="ada@example.com") == []
    assert system.deliveries(own, q="ada@example.com")[0]["email"] == "ada@example.com"

    foreign = system.delivery(other)["id"]
    assert link.every(DELIVERIES, q=foreign) == []
    link.get(DELIVERIES, webhookId=other["id"], expect=404)
    link.get(f"{DELIVERIES}/{foreign}", expect=404)
    link.post(f"{DELIVERIES}/{foreign}/replay", expect=404)
    link.post(f"{DELIVERIES}/replay", {"webhookId": other["id"]}, expect=404)
    assert link.post(f"{DELIVERIES}/replay", {}) == {"count": 1}
    assert link.post(f"/api/admin/webhooks/{own['id']}/recover", {"since": "2000-01-01T00:00:00Z"})["count"] == 1
    assert [each["status"] for each in system.api.every(DELIVERIES)] == ["pending", "failed"]


def test_a_publisher_key_is_held_to_its_types(system):
    key = system.client(
        system.api.post("/api/admin/keys", {"role": "publisher", "eventTypes": ["user.created"]})["token"]
    )
    key.post(FEED, {"eventType": "user.created", "aggregateId": "1", "data": {}})
    refusal = key.post(FEED, {"eventType": "user.deleted", "aggregateId": "1", "data": {}}, expect=403)
    assert "'user.deleted'" in refusal["error"]["message"]
    assert system.event_types() == ["user.created"]
