import json

import boto3
import pytest

import authwire
from authwire import relay
from tests.support.system import at_once

DAY = 86400


def test_a_lost_message_is_recovered_and_the_topic_sees_no_repeat(system, receiver):
    app, on_topic = receiver(500, 500, 200), system.subscribe_to_topic()
    endpoint = system.endpoint(app)
    for _ in range(2):
        system.emit()
    system.work()
    system.emit()
    system.purge()
    system.advance(180, step=60)
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded"] * 3

    system.api.post(f"/api/admin/deliveries/{system.deliveries(endpoint)[0]['id']}/replay")
    system.advance(600)
    assert (len(app.requests), len(on_topic())) == (6, 3)


def test_events_arrive_while_the_subscription_is_gone(system, receiver):
    app, on_topic = receiver(), system.subscribe_to_topic()
    system.endpoint(app)
    boto3.client("sns").unsubscribe(SubscriptionArn=system.messaging.subscription_arn)
    system.emit()
    system.work()
    assert not app.requests
    system.advance(600, step=60)
    assert len(app.requests) == len(on_topic()) == 1


def test_four_relays_at_once_send_nothing_twice(system, receiver):
    app, on_topic = receiver(500), system.subscribe_to_topic()
    system.endpoint(app, ["user.deleted"])
    system.sql("SELECT authwire.emit('user.deleted', n, '{}') FROM generate_series(1, 120) AS n")
    user = system.user()
    for _ in range(5):
        system.api.post(f"/api/admin/users/{user['id']}/sessions")
    system.advance(1)
    system.sql("SELECT authwire.emit('user.updated', n, '{}') FROM generate_series(1, 150) AS n")
    system.purge()
    system.skip(8 * DAY)

    reports = at_once(4, lambda _: system.relay())
    assert [report["errors"] for report in reports] == [{}] * 4
    queued = [json.loads(message.body)["eventId"] for message in system.messages()]
    published = [message["eventId"] for message in on_topic()]
    assert len(queued) == len(set(queued)) == 120 + 150 + 5
    assert len(published) == len(set(published)) == system.count("outbound_events") == 120 + 150 + 1 + 5 + 5


@pytest.mark.parametrize("down", [set(), {"sns"}], ids=["through the topic", "around a topic that is down"])
def test_each_event_of_an_old_backlog_gets_one_message(system, down):
    system.sql("SELECT authwire.emit('user.updated', n, '{}') FROM generate_series(1, 150) AS n")
    system.skip(61)
    system.aws.down = down
    system.relay()
    queued = [json.loads(message.body)["eventId"] for message in system.messages()]
    assert len(queued) == len(set(queued)) == 150


def test_a_pass_stops_when_its_time_is_up_and_every_step_has_had_a_turn(system, monkeypatch):
    ticks = iter(range(100))
    monkeypatch.setattr(relay, "time", type("Time", (), {"monotonic": lambda: next(ticks)}))
    system.relay_function.warm()
    steps = {"endless": lambda limit: limit, "broken": lambda _: 1 / 0, "short": lambda _: 3}
    report = relay.run(system.runtimes[0], 6, lambda *_: steps)
    assert report == relay.Report(
        {"endless": 300, "broken": 0, "short": 3}, {"broken": "ZeroDivisionError: division by zero"}, finished=False
    )


def test_what_sqs_did_not_take_is_queued_by_the_next_pass(system, receiver):
    app = receiver(500, 200)
    system.endpoint(app)
    system.emit()
    system.work()
    system.emit()
    system.purge()
    system.skip(300)
    system.aws.down.add("sqs")
    assert set(system.relay()["errors"]) == {"eventsQueued", "deliveriesQueued"}
    system.aws.down.clear()
    system.advance(1)
    assert len(app.requests) == 3


def test_the_pass_and_its_halves_run_from_python(system, receiver):
    app = receiver()
    system.endpoint(app)
    for run, published in ((authwire.clean_up, None), (authwire.drain, 2), (authwire.run_relay, 1)):
        system.sql("SELECT authwire.emit('user.created', '1', '{}')")
        report = run()
        assert (report.counts.get("eventsPublished"), report.errors, report.finished) == (published, {}, True)
    system.work()
    assert len(app.requests) == 3


def test_the_scheduled_replay_takes_recent_dead_letters_of_active_endpoints(system, receiver):
    app, paused_app = receiver(500), receiver(500)
    endpoint = system.endpoint(app, retryPolicy="exponential", maxAttempts=1)
    paused = system.endpoint(paused_app, retryPolicy="exponential", maxAttempts=1)
    system.emit(aggregate_id="old")
    system.work()
    system.api.patch(f"/api/admin/webhooks/{paused['id']}", {"isActive": False})

    def night():
        system.skip(DAY - 60)
        app.requests.clear()
        system.relay({"task": "replay"})
        system.work()
        return sorted(body["aggregateId"] for body in app.bodies)

    assert [night(), night()] == [["old"], ["old"]]
    system.emit(aggregate_id="new")
    system.work()
    assert night() == ["new", "old"]
    app.answer(200)
    assert [night(), night()] == [["new"], []]
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded", "failed"]
    assert len(paused_app.requests) == 1


def test_the_relay_reports_the_ages_that_the_alarms_watch(system, receiver, monkeypatch, capsys):
    monkeypatch.setenv("POWERTOOLS_METRICS_DISABLED", "false")
    system.endpoint(receiver(500))
    system.emit()
    system.work()
    system.aws.down.add("sns")
    system.emit()
    system.skip(1000)
    capsys.readouterr()
    system.relay()
    (metrics,) = [json.loads(line) for line in capsys.readouterr().out.splitlines() if '"_aws"' in line]
    assert (metrics["RelayPasses"], metrics["RelayStepErrors"]) == ([1], [1])
    assert metrics["OldestUnpublishedAge"][0] == pytest.approx(1000, abs=25)
    assert metrics["OldestOverdueAge"][0] == pytest.approx(940, abs=25)
