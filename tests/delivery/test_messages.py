"""Messages that are doubled, early, near the receive limit or unreadable."""

import json

import pytest

from authwire.values.models import new_id
from tests.support.system import at_once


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


def test_a_returning_message_still_wakes_the_worker_beside_its_duplicate(system, receiver):
    app = receiver()
    system.endpoint(app)
    system.emit()
    (record,) = system.poller.receive()
    system.poller.dispatch([record])
    system.sql("SELECT authwire.emit('user.created', 1, '{}')")
    returning = record | {"attributes": {"ApproximateReceiveCount": "2"}}
    system.worker.invoke({"Records": [returning, record]})
    assert len(app.requests) == 2
