import hashlib
import hmac

from standardwebhooks import Webhook

import authwire
from authwire.delivery import messages
from authwire.delivery.claims import Outcome
from authwire.delivery.policy import Done
from tests.support.system import SECRET
from tests.support.workers import BareWorker


def test_a_created_user_arrives_signed(system, receiver, logs):
    app = receiver()
    endpoint = system.endpoint(app)
    user = system.user("zoe@example.com", name="Zoë")
    system.work()

    (request,) = app.requests
    (event,) = system.events()
    delivery = system.delivery(endpoint)
    assert Webhook(SECRET).verify(request.body, request.headers) == authwire.verify(
        request.body, request.headers, SECRET
    )
    assert request.body.decode() == (
        f'{{"eventType":"user.created","aggregateId":"{user["id"]}","timestamp":"{event["timestamp"]}",'
        '"data":{"email":"zoe@example.com","name":"Zoë","emailVerified":false,"createdVia":"admin",'
        '"clientId":null,"invitationId":null}}'
    )
    expected = {
        "content-type": "application/json",
        "user-agent": f"Authwire/{authwire.__version__}",
        "idempotency-key": event["id"],
        "webhook-id": event["id"],
        "x-bluauth-signature": "sha256=" + hmac.new(SECRET.encode(), request.body, hashlib.sha256).hexdigest(),
        "x-bluauth-event": "user.created",
        "x-bluauth-delivery": delivery["id"],
        "x-bluauth-timestamp": event["timestamp"],
    }
    assert expected.items() <= request.headers.items()
    assert (event["publishStatus"], event["status"], delivery["status"]) == ("published", "succeeded", "succeeded")
    assert system.api.get(f"/api/admin/deliveries/{delivery['id']}")["body"] == request.body.decode()
    assert not system.messages()

    (line,) = [each for each in logs if each["message"] == "webhook-delivery"]
    (created,) = [each for each in logs if each.get("path") == "/api/admin/users"]
    assert (line["webhookId"], line["eventId"], line["statusCode"]) == (endpoint["id"], event["id"], 200)
    assert line["duration_ms"] == delivery["attempts"][0]["durationMs"]
    assert line["correlation_id"] == created["correlation_id"]


def test_four_attempts_at_one_five_and_fifteen_minutes_then_a_dead_letter(system, receiver, logs):
    app = receiver(403)
    endpoint = system.endpoint(app)
    system.clock.freeze()
    system.user()
    system.work()
    for made, wait in enumerate((60, 300, 900), start=1):
        system.advance(wait - 5)
        assert len(app.requests) == made
        assert system.delivery(endpoint)["status"] == "retrying"
        system.advance(5)
        assert len(app.requests) == made + 1
    system.advance(86400, step=21600)

    assert system.visibilities() == [60, 300, 900]
    assert len(app.requests) == 4
    assert len({request.body for request in app.requests}) == 1
    delivery = system.delivery(endpoint)
    assert (delivery["status"], delivery["nextRetryAt"]) == ("failed", None)
    assert [(each["number"], each["statusCode"]) for each in delivery["attempts"]] == [(n, 403) for n in (1, 2, 3, 4)]
    assert [each["message"] for each in logs if each["level"] == "ERROR"] == ["delivery-failed"]
    assert not system.messages() and not system.messages(system.messaging.dead_letter_url)
    assert not system.calls("SendMessageBatch")


def test_only_the_endpoints_that_failed_are_retried(system, receiver):
    apps = [receiver(500, 200), receiver(503, 200), receiver(200)]
    for app in apps:
        system.endpoint(app)
    system.user()
    system.work()
    system.advance(3600, step=1800)
    assert [len(app.requests) for app in apps] == [2, 2, 1]


def test_only_active_subscribed_endpoints_of_the_tenant_get_an_event(system, receiver):
    wanted, unwanted = receiver(), receiver()
    system.endpoint(wanted)
    system.endpoint(unwanted, ["user.deleted"])
    system.endpoint(unwanted, [])
    system.endpoint(unwanted, isActive=False)
    system.api.post("/api/admin/tenants", {"id": "other"})
    system.client(system.root_key, "other").post(
        "/api/admin/webhooks", {"url": unwanted.url, "events": ["user.created"]}
    )
    system.user()
    system.work()
    assert (len(wanted.requests), len(unwanted.requests)) == (1, 0)


def test_a_corrected_url_takes_the_next_attempt(system, receiver):
    wrong, right = receiver(404), receiver()
    endpoint = system.endpoint(wrong)
    system.user()
    system.work()
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"url": right.url})
    system.advance(60)
    assert [request.body for request in right.requests] == [request.body for request in wrong.requests]


def test_a_deleted_users_events_still_go_out_unchanged(system, receiver):
    app = receiver(500, 200)
    system.endpoint(app, ["user.deleted"], format="authgear")
    system.api.delete(f"/api/admin/users/{system.user('gone@example.com')['id']}")
    system.work()
    system.advance(60)
    first, second = app.requests
    assert first.body == second.body
    assert second.json["payload"]["user"]["standard_attributes"]["email"] == "gone@example.com"


def test_a_warm_worker_asks_kms_for_nothing(system, receiver):
    system.endpoint(receiver(), headers={"X-Key": "k"})
    system.endpoint(receiver(), format="authhero")
    system.user()
    system.work()
    system.aws_calls.clear()
    system.user()
    system.work()
    assert not [call for call in system.aws_calls if call.service == "kms"]


def test_plans_made_on_empty_tables_do_not_read_the_history(system, receiver):
    system.sql("ALTER TABLE authwire.deliveries SET (autovacuum_enabled = false)")
    system.endpoint(receiver())
    system.emit()
    system.work()
    system.sql(
        "INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, status, created_at)"
        " SELECT 'default', id, seq, gen_random_uuid(), 'succeeded', now()"
        " FROM authwire.outbound_events, generate_series(1, 2000)"
    )
    runtime, event = system.runtimes[-1], system.emit()
    read = "SELECT idx_tup_fetch + seq_tup_read AS rows FROM pg_stat_xact_user_tables WHERE relname = 'deliveries'"
    with runtime.db.transaction():
        before = runtime.db.one(read)["rows"]
        worker = BareWorker(runtime)
        (claim,) = worker.claim(event["id"])
        worker.record(Outcome(claim, Done()))
        assert not messages.read_progress(runtime.db, [event["id"]], system.clock.now()).unfinished
        assert runtime.db.one(read)["rows"] - before < 50
