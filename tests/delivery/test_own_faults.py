"""Faults on Authwire's side: KMS, the database, and stored data that can't be used."""

import pytest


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
