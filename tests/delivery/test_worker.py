import hashlib
import hmac
import json
import threading

import pytest
from standardwebhooks import Webhook

import authwire
from authwire.delivery.claims import Outcome
from authwire.delivery.policy import Done
from authwire.infra.models import new_id
from tests.support.receiver import wait_until
from tests.support.system import SECRET, at_once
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


def test_duplicate_and_early_messages_send_nothing_more(system, receiver):
    app = receiver(500, 200)
    endpoint = system.endpoint(app)
    event = system.emit()
    for _ in range(3):
        system.enqueue({"eventId": event["id"]})
        system.work()
    assert len(app.requests) == 1

    system.advance(60)
    system.enqueue({"eventId": event["id"]})
    system.advance(3600)
    assert len(app.requests) == len(system.delivery(endpoint)["attempts"]) == 2
    assert not system.messages()


def test_workers_given_the_same_message_at_once_send_it_once(system, receiver):
    app = receiver()
    system.endpoint(app)
    system.emit()
    records = system.poller.receive()
    at_once(6, lambda _: system.worker.invoke({"Records": records}))
    assert len(app.requests) == 1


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


def test_a_batch_is_sent_concurrently(system, receiver):
    all_here = threading.Barrier(10, timeout=20)
    app = receiver(lambda _: (all_here.wait(), 200)[1])
    endpoint = system.endpoint(app)
    for _ in range(10):
        system.emit()
    system.work()
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded"] * 10


def test_a_quick_result_is_recorded_while_its_neighbour_hangs(system, receiver):
    slow, quick = receiver(), system.endpoint(receiver())
    slow.answer(slow.hang)
    system.endpoint(slow)
    system.user()
    working = threading.Thread(target=system.work)
    working.start()
    wait_until(lambda: system.deliveries(quick, status="succeeded"))
    assert working.is_alive()
    slow.close()
    working.join()


def test_more_deliveries_than_slots_all_go_out_in_one_invocation(system, receiver):
    app = receiver()
    for _ in range(45):
        system.endpoint(app)
    for _ in range(10):
        system.emit()
    system.poller.dispatch(system.poller.receive())
    assert len({request.headers["x-bluauth-delivery"] for request in app.requests}) == len(app.requests) == 450
    assert not system.messages()


def test_an_invocation_short_of_time_hands_deliveries_back_unspent(system, receiver):
    patient, brisk = receiver(), receiver()
    endpoint = system.endpoint(patient, timeoutSeconds=60)
    system.endpoint(brisk, timeoutSeconds=1)
    system.user()
    system.poller.dispatch(system.poller.receive(), seconds=30)
    assert (len(patient.requests), len(brisk.requests)) == (0, 1)
    assert (system.delivery(endpoint)["status"], system.delivery(endpoint)["attempts"]) == ("pending", [])

    system.advance(2, relay=False)
    assert (len(patient.requests), len(brisk.requests)) == (1, 1)


def test_a_warm_worker_asks_kms_for_nothing(system, receiver):
    system.endpoint(receiver(), headers={"X-Key": "k"})
    system.endpoint(receiver(), format="authhero")
    system.user()
    system.work()
    system.aws_calls.clear()
    system.user()
    system.work()
    assert not [call for call in system.aws_calls if call.service == "kms"]


def test_a_kms_failure_spends_no_attempt(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    system.user()
    system.aws.down.add("kms")
    system.work()
    delivery = system.delivery(endpoint)
    assert (delivery["status"], delivery["attempts"]) == ("pending", [])
    assert "could not make the attempt" in delivery["error"]

    system.aws.down.clear()
    system.advance(30, relay=False)
    assert [each["number"] for each in system.delivery(endpoint)["attempts"]] == [1]


def test_a_day_of_our_own_faults_ends_in_a_dead_letter_with_the_cause(system, receiver):
    endpoint = system.endpoint(receiver())
    system.sql("UPDATE authwire.endpoints SET secret = 'not a ciphertext'")
    system.user()
    system.work()
    system.advance(86000)
    assert system.delivery(endpoint)["status"] == "pending"
    system.advance(500)
    (dead,) = system.api.get("/api/v2/failed-events")["events"]
    assert dead["retry_count"] == 0 and "InvalidCiphertext" in dead["final_error"]


def test_a_secret_copied_to_another_endpoint_does_not_decrypt(system, receiver):
    app = receiver()
    source, copy = system.endpoint(receiver(), []), system.endpoint(app)
    system.sql(
        "UPDATE authwire.endpoints SET secret = (SELECT secret FROM authwire.endpoints WHERE id = %s) WHERE id = %s",
        source["id"],
        copy["id"],
    )
    system.user()
    system.work()
    assert not app.requests


def test_an_event_that_cannot_be_rendered_is_set_aside_and_the_rest_flow(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, format="authgear")
    broken, _ = system.user(), system.user()
    system.sql("""UPDATE authwire.outbound_events SET snapshot = '{"user":{}}' WHERE aggregate_id = %s""", broken["id"])
    system.work()
    (failed,) = system.deliveries(endpoint, status="failed")
    assert "could not be rendered" in system.api.get(f"/api/admin/deliveries/{failed['id']}")["error"]
    assert len(app.requests) == 1 and not system.messages()


@pytest.mark.parametrize("crash", [False, True])
def test_handlers_reconnect_after_postgres_restarts(system, receiver, postgres, crash):
    app = receiver()
    system.endpoint(app)
    for _ in range(2):
        system.user()
        system.work()
        assert not system.relay()["errors"]
        postgres.stop(crash=crash)
        postgres.start()
    assert len(app.requests) == 2


def test_while_postgres_is_down_messages_return_and_the_api_says_503(system, receiver, postgres):
    app = receiver()
    system.endpoint(app)
    system.user()
    postgres.stop()
    try:
        system.work()
        assert system.api.get("/api/admin/users", expect=503)["error"]["name"] == "ServiceUnavailable"
    finally:
        postgres.start()
    system.advance(30, relay=False)
    assert len(app.requests) == 1


def test_a_result_outlives_a_connection_lost_during_the_attempt(system, receiver):
    def cut_the_worker_off(_):
        system.sql(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
            " WHERE application_name = 'authwire' AND datname = current_database()"
        )
        return 200

    endpoint = system.endpoint(receiver(cut_the_worker_off))
    system.user()
    system.work()
    assert system.delivery(endpoint)["status"] == "succeeded"


def test_a_message_near_the_receive_limit_is_handed_to_the_relay(system, receiver):
    app = receiver(500, 200)
    system.endpoint(app)
    system.user()
    (record,) = system.poller.receive()
    record["attributes"]["ApproximateReceiveCount"] = "95"
    system.poller.dispatch([record])
    assert not system.messages()
    system.advance(60)
    assert len(app.requests) == 2


@pytest.mark.parametrize("body", ["not json", "[]", json.dumps({"eventId": 7}), json.dumps({"eventId": "x"})])
def test_an_unreadable_message_is_left_for_the_dead_letter_queue(system, receiver, body):
    app = receiver()
    system.endpoint(app)
    system.enqueue(body)
    system.enqueue({"eventId": new_id()})
    system.user()
    system.work()
    assert len(app.requests) == 1
    assert [message.body for message in system.messages()] == [body]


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
        assert worker.exchange([event["id"]], outcomes=[Outcome(claim, Done())]).waiting == []
        assert runtime.db.one(read)["rows"] - before < 50
