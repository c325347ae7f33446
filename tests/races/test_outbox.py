"""Events that are written or published by two at once."""

import pytest

import authwire
from tests.support.races import request


def test_an_aggregates_timestamps_rise_in_the_order_of_commits(system, race):
    def emit():
        return system.emit("user.updated", "same")["timestamp"]

    system.clock.freeze()
    first, second, _ = race.overlap(race.before("commit", "INSERT", "outbound_events"), emit, emit)
    assert first < second


def test_a_repeat_waits_for_the_request_that_holds_its_idempotency_key(system, race):
    body = {"eventType": "user.created", "aggregateId": "1", "data": {}}
    emit = request(system.api, "POST", "/api/admin/events", body, headers={"Idempotency-Key": "once"})
    assert race.overlap(race.before("commit", "INSERT", "outbound_events"), emit, emit) == (201, 200, True)
    assert system.count("outbound_events") == 1


@pytest.mark.parametrize(("point", "counts"), [("statement", (0, 1)), ("commit", (1, 0))], ids=["statement", "commit"])
def test_of_two_applications_only_one_publishes_an_event(system, race, point, counts):
    with system.connect() as connection:
        event_id = authwire.emit(connection, "user.created", 1, {})

    def publish():
        with system.connect() as connection:
            return authwire.publish(connection, [event_id])

    assert race.overlap(race.before(point, "UPDATE", "outbound_events"), publish, publish) == (*counts, False)


def test_an_event_on_its_way_to_the_topic_is_left_to_its_publisher(system, race):
    def try_to_publish():
        system.api.post(f"/api/admin/events/{system.events()[0]['id']}/retry")
        system.relay()

    system.clock.freeze()
    received = system.subscribe_to_topic()
    race.during_aws("PublishBatch", try_to_publish)
    system.emit()
    assert len(received()) == 1


def test_a_late_failure_does_not_unpublish_an_event(system, race):
    def take_over():
        system.skip(31)
        assert system.relay()["counts"]["eventsPublished"] == 1
        system.aws.down.add("sns")

    race.during_aws("PublishBatch", take_over)
    system.emit()
    assert system.count("outbound_events WHERE publish_status = 'published'") == 1


def test_a_table_watched_by_two_at_once_is_watched_as_the_second_asked(system, race):
    system.sql("CREATE TABLE public.members (id int PRIMARY KEY, name text)")
    with system.connect() as first:
        first.execute("SELECT authwire.watch('public.members', 'early', '{name}')")
        second = race.start(lambda: system.sql("SELECT authwire.watch('public.members', 'late', '{name}')"))
        assert not second.done()
    second.result(60)
    system.sql("INSERT INTO public.members VALUES (1, 'Ada')")
    assert system.event_types() == ["late.created"]
