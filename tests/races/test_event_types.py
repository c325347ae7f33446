"""No endpoint or watched table is left with a type that has been deleted."""

import pytest

from tests.support.races import request

TYPE = "/api/admin/event-types/order.created"
WATCH = "SELECT authwire.watch('orders', 'order', '{id}')"


@pytest.fixture
def delete(system):
    system.api.post("/api/admin/event-types", {"name": "order.created"})
    system.sql("CREATE TABLE public.orders (id int PRIMARY KEY)")
    return request(system.api, "DELETE", TYPE)


@pytest.fixture(params=["INSERT", "UPDATE"])
def subscribing(request, system, receiver):
    """The write, its request, and the status of its success."""
    body = {"url": receiver(200).url, "events": ["order.created"]}
    if request.param == "INSERT":
        return "INSERT", ("POST", "/api/admin/webhooks", body), 201
    return "UPDATE", ("PATCH", f"/api/admin/webhooks/{system.endpoint(body['url'])['id']}", body), 200


def test_a_deletion_waits_for_an_endpoint_that_is_subscribing(system, race, delete, subscribing):
    write, call, status = subscribing
    gate = race.before("commit", write, "endpoints")
    assert race.overlap(gate, request(system.api, *call), delete) == (status, 409, True)


def test_an_endpoint_cannot_subscribe_to_a_type_that_is_being_deleted(system, race, delete, subscribing):
    gate = race.before("commit", "DELETE", "event_types")
    assert race.overlap(gate, delete, request(system.api, *subscribing[1])) == (204, 400, True)


def test_a_deletion_waits_for_a_watch_that_has_not_committed(system, race, delete):
    with system.connect() as application:
        application.execute(WATCH)
        deleting = race.start(delete)
    assert deleting.result(60) == 409


def test_a_deletion_gives_up_on_a_watch_that_stays_open(system, delete):
    with system.connect() as application:
        application.execute(WATCH)
        assert "try again" in system.api.delete(TYPE, expect=409)["error"]["message"]


def test_a_watch_registers_a_type_again_that_was_being_deleted(system, race, delete):
    gate = race.before("statement", "DELETE", "event_types")
    assert race.overlap(gate, delete, lambda: system.sql(WATCH)).first == 204
    system.api.patch(TYPE, {"description": "It is there"})
