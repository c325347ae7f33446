"""An application keeps the released package and its role's grants, while Authwire is upgraded under it."""

import json

import psycopg
import pytest

from tests.releases.versions import CURRENT, PROGRAMS


@pytest.mark.parametrize("installed", ["released", "current"])
def test_emit_and_publish_need_only_the_released_grants(upgraded, receiver, installed):
    deployment, url, app, tenant = upgraded, upgraded.application_url, receiver(), installed
    package = CURRENT if installed == "current" else deployment.released.version
    today, api = deployment.current, deployment.current.api(tenant)
    today.api().post("/api/admin/tenants", {"id": tenant})
    api.post("/api/admin/event-types", {"name": "order.paid", "schema": {"type": "object", "required": ["total"]}})
    api.post("/api/admin/webhooks", {"url": app.url, "events": ["order.paid", "user.updated"]})
    topic = deployment.system.subscribe_to_topic()

    env = {"AUTHWIRE_TOPIC_ARN": deployment.system.messaging.topic_arn}
    result = json.loads(package.run("script", PROGRAMS / "application.py", url, tenant, env=env).splitlines()[-1])
    ids = result["ids"]
    for cause, refusal in zip(("total", "unknown", "nobody"), result["refusals"], strict=True):
        assert cause in refusal
    assert result["published"] == 1
    assert [each["eventId"] for each in topic()] == [ids["published"]]

    today.work()
    assert ids["published"] in [request.headers["webhook-id"] for request in app.requests]
    deployment.advance(240, step=60, workers=[today], relays=[today])
    received = [(request.json["data"]["by"], request.headers["webhook-id"]) for request in app.requests]
    assert sorted(received) == sorted(ids.items())
    assert sorted(each["eventId"] for each in topic() if each["tenantId"] == tenant) == sorted(ids.values())
    events = api.every("/api/admin/events")
    assert [(each["status"], each["publishStatus"]) for each in events] == [("succeeded", "published")] * len(ids)


def test_a_watch_goes_on_and_its_role_can_still_change_it(deployment, receiver):
    today, app = deployment.current, receiver()
    today.api("watched").post("/api/admin/webhooks", {"url": app.url, "events": ["member.*"]})
    with psycopg.connect(deployment.watcher_url, autocommit=True) as connection:
        assert len(connection.execute("SELECT * FROM authwire.watched_tables").fetchall()) == 1
        connection.execute("INSERT INTO members VALUES (1, 'ada@example.com', 'free')")
        with connection.transaction(force_rollback=True):
            connection.execute("TRUNCATE members")
            latest = "SELECT event_type FROM authwire.outbound_events ORDER BY seq DESC LIMIT 1"
            assert connection.execute(latest).fetchone() == ("member.deleted",)
        connection.execute("SELECT authwire.watch('members', 'member', ARRAY['plan'], tenant => 'watched')")
        connection.execute("UPDATE members SET plan = 'pro'")
        connection.execute("SELECT authwire.unwatch('members')")
        connection.execute("DELETE FROM members")
    deployment.advance(60, workers=[today], relays=[today])
    assert sorted((each["eventType"], each["aggregateId"], each["data"]) for each in app.bodies) == [
        ("member.created", "1", {"email": "ada@example.com"}),
        ("member.updated", "1", {"changedFields": ["plan"], "plan": "pro"}),
    ]
