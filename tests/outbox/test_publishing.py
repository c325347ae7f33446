import pytest
from botocore.exceptions import ClientError

import authwire


@pytest.fixture
def app(system, receiver):
    server = receiver()
    system.endpoint(server)
    return server


def emit_many(system, count, data):
    with system.connect() as conn:
        return [str(authwire.emit(conn, "user.created", index, data)) for index in range(count)]


def relays_sns(system):
    system.relay()
    return system.runtimes[-1].aws.sns


def test_the_message_is_the_envelope_with_ids_and_attributes(system):
    on_topic = system.subscribe_to_topic()
    event = system.emit(data={"a": 1})
    envelope = {name: event[name] for name in ("eventType", "aggregateId", "timestamp", "data")}
    assert on_topic() == [{**envelope, "eventId": event["id"], "tenantId": "default"}]
    (entry,) = system.calls("PublishBatch")[0]["PublishBatchRequestEntries"]
    assert {name: each["StringValue"] for name, each in entry["MessageAttributes"].items()} == {
        "eventType": "user.created",
        "tenantId": "default",
    }
    assert entry["MessageGroupId"] == "default"


@pytest.mark.parametrize("state", ["down", pytest.param("stalled", marks=pytest.mark.real_aws_timeouts)])
def test_a_write_made_while_sns_is_out_succeeds_and_is_delivered_after_the_next_pass(system, app, state):
    getattr(system.aws, state).add("sns")
    system.user()
    (event,) = system.events()
    assert (event["publishStatus"], event["status"]) == ("failed", "pending") and event["publishError"]
    system.work()
    assert not app.requests

    getattr(system.aws, state).clear()
    system.relay()
    system.work()
    assert len(app.requests) == 1 and system.events()[0]["publishStatus"] == "published"


def test_webhooks_flow_while_sns_stays_down_and_the_topic_catches_up(system, app):
    on_topic = system.subscribe_to_topic()
    system.aws.down.add("sns")
    system.user()
    assert list(system.relay()["errors"]) == ["eventsPublished"]
    system.work()
    assert len(app.requests) == 1

    system.aws.down.clear()
    system.advance(60)
    assert len(app.requests) == len(on_topic()) == 1


def test_an_event_whose_publisher_died_is_published_once_its_lease_is_over(system, app, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("authwire.outbox.publisher.publish", lambda *_, **__: 1 / 0)
        system.user()
    assert system.relay()["counts"]["eventsPublished"] == 0
    system.advance(31)
    assert len(app.requests) == 1


def test_transactions_that_commit_out_of_order_are_both_delivered(system, app):
    with system.connect() as first:
        authwire.emit(first, "user.created", "first", {})
        with system.connect() as second:
            authwire.emit(second, "user.created", "second", {})
        system.advance(1)
    system.advance(1)
    assert [body["aggregateId"] for body in app.bodies] == ["second", "first"]


def test_batches_are_split_by_count_and_by_bytes(system, app):
    emit_many(system, 10, {"x": "x" * 100_000})
    emit_many(system, 25, {})
    system.advance(1)
    batches = [call["PublishBatchRequestEntries"] for call in system.calls("PublishBatch")]
    assert sorted(len(batch) for batch in batches) == [2, 2, 2, 2, 7, 10, 10]
    assert len(app.requests) == 35


def test_data_too_large_for_sns_is_left_out_of_the_message_but_not_the_webhook(system, app):
    on_topic = system.subscribe_to_topic()
    data = {"x": "é" * 100_000}
    system.emit(data=data)
    system.work()
    assert "data" not in on_topic()[0] and app.bodies[0]["data"] == data


def test_only_the_failed_entry_of_a_batch_is_published_again(system):
    def fail_the_first(parsed, **_):
        if len(parsed["Successful"]) > 1:
            parsed["Failed"] = [{"Id": parsed["Successful"].pop(0)["Id"], "Code": "Throttled", "SenderFault": False}]

    relays_sns(system).meta.events.register("after-call", fail_the_first)
    ids = emit_many(system, 3, {})
    system.advance(2, step=1)
    sent = [[entry["Id"] for entry in call["PublishBatchRequestEntries"]] for call in system.calls("PublishBatch")]
    assert sent == [ids, ids[:1]]


def test_an_event_that_sns_rejects_is_set_aside_and_the_rest_flow(system, app):
    def reject(params, **_):
        if any(entry["Id"] == ids[1] for entry in params["PublishBatchRequestEntries"]):
            raise ClientError({"Error": {"Code": "InvalidParameter", "Message": "not this one"}}, "PublishBatch")

    relays_sns(system).meta.events.register("provide-client-params", reject)
    ids = emit_many(system, 3, {})
    system.advance(1)
    events = system.events()
    assert [event["publishStatus"] for event in events] == ["published", "failed", "published"]
    assert "not this one" in events[1]["publishError"] and len(app.requests) == 3
    assert system.relay()["counts"]["eventsPublished"] == 0

    system.api.post(f"/api/admin/events/{ids[1]}/retry", expect=202)
    assert system.events()[1]["publishStatus"] == "published"
