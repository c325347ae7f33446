import json
import threading
import time
from contextlib import contextmanager
from functools import partial

import psycopg
import pytest

import authwire
from authwire import jobs, relay
from authwire.db.database import Database
from authwire.infra.threads import detach
from authwire.local import scheduler, wiring
from authwire.outbox import publisher
from authwire.relay import passes, prompt, retention, watcher
from tests.support import pooler
from tests.support.backlogs import miss, recover, statuses
from tests.support.reads import rows_read
from tests.support.receiver import wait_until

PATIENCE = 20
EMIT = "SELECT authwire.emit('user.created', 'ada', '{}')"
until = partial(wait_until, seconds=PATIENCE)
pgbouncer = pooler.pgbouncer


@pytest.fixture(autouse=True)
def _quick_and_prompt(configure, monkeypatch):
    configure(prompt_relay="true")
    monkeypatch.setattr(watcher, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(watcher, "THOROUGH_SECONDS", 1000)  # so that it can't make up for a glance that misses
    monkeypatch.setattr(prompt, "JOB_POLL_SECONDS", 0.02)


@pytest.fixture
def ordinary_ends(monkeypatch):
    """The report of each pass whose ordinary steps have ended."""
    reports, report_health = [], relay.report_health
    monkeypatch.setattr(
        relay, "report_health", lambda runtime, report: (report_health(runtime, report), reports.append(report))
    )
    return reports


@pytest.fixture
def start(system, ordinary_ends):
    """Starts a pass, and gives its future once only its watch can publish anything."""
    started = []

    def start_pass(*, settle=True):
        before, ended = latest_start(system), len(ordinary_ends)
        started.append(detach(lambda: system.relay_function.invoke({}, seconds=200)))
        if settle:
            until(lambda: latest_start(system) != before and len(ordinary_ends) > ended)
        return started[-1]

    yield start_pass
    system.relay_function.hurry()
    for each in started:
        each.exception(PATIENCE)


def latest_start(system, *, is_prompt=True):
    return system.sql("SELECT started_at FROM authwire.relay_passes WHERE is_prompt = %s", is_prompt)


def published(system):
    return system.sql("SELECT count(published_at) FROM authwire.outbound_events")[0]["count"]


def emit_and_wait(system):
    before = published(system)
    system.sql(EMIT)
    until(lambda: published(system) > before)


def finish(system, running):
    system.relay_function.hurry()
    return running.result(PATIENCE)


def test_a_pass_publishes_what_is_committed_until_the_next_has_started(system, receiver, start):
    app = receiver()
    system.endpoint(app)
    first = start()
    emit_and_wait(system)
    assert not first.done()
    second = start()
    assert first.result(PATIENCE)["counts"]["eventsPublished"] == 1
    emit_and_wait(system)
    system.work()
    assert len(app.requests) == 2 and not second.done()


def test_of_passes_that_start_together_exactly_one_stays(system, start):
    on_topic = system.subscribe_to_topic()
    system.sql(f"{EMIT} FROM generate_series(1, 30)")
    running = [start(settle=False) for _ in range(4)]
    until(lambda: sum(each.done() for each in running) >= 3 and published(system) == 30)
    emit_and_wait(system)
    assert sum(each.done() for each in running) == 3 and len(on_topic()) == 31


def test_neither_a_latecomer_nor_a_clock_set_back_displaces_the_newest_pass(system):
    system.relay_function.warm()
    record = partial(passes.record_start, system.runtimes[0].db, is_prompt=True)
    newest = record()
    assert record(seconds_ago=60) < newest and latest_start(system) == [{"started_at": newest}]
    system.sql("UPDATE authwire.relay_passes SET started_at = now() + interval '1 hour'")
    assert [{"started_at": record()}] == latest_start(system)


def test_a_pass_that_nobody_relieves_ends_before_its_timeout(system):
    assert system.relay_function.invoke({}, seconds=10.3)["errors"] == {}


def test_other_passes_return_are_recorded_and_relieve_nobody(system, start):
    running = start()
    system.relay({"task": "replay"})
    authwire.clean_up()
    assert not latest_start(system, is_prompt=False)
    assert authwire.run_relay().finished
    (first,) = latest_start(system, is_prompt=False)
    authwire.drain()
    assert latest_start(system, is_prompt=False)[0]["started_at"] > first["started_at"]
    emit_and_wait(system)
    assert not running.done()


def test_a_slow_step_does_not_delay_a_new_event(system, start, monkeypatch):
    stuck, release = threading.Event(), threading.Event()
    monkeypatch.setattr(retention.OldEvents, "delete_next", lambda *_: stuck.set() or release.wait(2 * PATIENCE))
    start(settle=False)
    assert stuck.wait(PATIENCE)
    try:
        emit_and_wait(system)
    finally:
        release.set()


def test_a_transaction_that_commits_after_later_ones_is_published(system, start):
    start()
    with system.connect() as slow:
        slow.execute(EMIT)
        emit_and_wait(system)
        emit_and_wait(system)
    until(lambda: published(system) == 3)


def test_an_event_that_a_worker_saw_first_still_reaches_the_topic(system, start, monkeypatch):
    monkeypatch.setattr(watcher, "THOROUGH_SECONDS", 0.2)
    start()
    system.sql(f"{EMIT}; DELETE FROM authwire.unrouted_events")
    until(lambda: published(system) == 1)


def test_an_event_that_a_request_is_about_to_publish_is_left_to_it(system, start, monkeypatch):
    on_topic, publish = system.subscribe_to_topic(), publisher.publish

    def slowly(runtime, db, events, **options):
        if [each.aggregate_id for each in events] == ["from-api"]:
            emit_and_wait(system)
        return publish(runtime, db, events, **options)

    monkeypatch.setattr(publisher, "publish", slowly)
    start()
    system.emit(aggregate_id="from-api")
    assert [each["aggregateId"] for each in on_topic()] == ["ada", "from-api"]


def test_stored_jobs_move_on_while_it_is_awake(system, receiver, start, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 3)
    miss(system, 10)
    running = start()
    recover(system, system.endpoint(receiver()))
    until(lambda: statuses(system) == {"pending": 10})
    assert finish(system, running)["counts"]["jobRowsHandled"] == 7


def test_while_sns_is_down_webhooks_flow_and_the_log_stays_short(system, receiver, start, logs, monkeypatch):
    monkeypatch.setattr(watcher, "THOROUGH_SECONDS", 0.1)
    app = receiver()
    system.endpoint(app)
    running = start()
    system.aws.down.add("sns")
    system.sql(f"{EMIT} FROM generate_series(1, 5)")
    until(lambda: len(system.calls("PublishBatch")) >= 3)
    system.work()
    assert len(app.requests) == 5
    system.aws.down.clear()
    until(lambda: published(system) == 5)
    assert [each["message"] for each in logs if each["level"] != "INFO"] == ["relay-step-failed"]
    assert "SNS is not taking events" in finish(system, running)["errors"]["watching"]


def test_the_pauses_in_an_outage_grow_to_a_limit(system, monkeypatch):
    pauses = []
    monkeypatch.setattr(watcher, "POLL_SECONDS", 0.2)
    monkeypatch.setattr(watcher, "_sleep", lambda seconds, _: pauses.append(seconds))
    system.relay_function.warm()
    system.sql(f"{EMIT} FROM generate_series(1, 1000)")
    system.aws.down.add("sns")
    system.aws.down.add("sqs")
    watcher.Watcher(system.runtimes[0]).watch(lambda: len(pauses) < 6)
    assert pauses == [0.4, 0.8, 1.6, 3.2, 5, 5] and len(system.calls("PublishBatch")) <= 6 * 4


@contextmanager
def database_down(system, postgres):
    name = system.sql("SELECT current_database() AS name")[0]["name"]
    with psycopg.connect(postgres.url(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", (name,))
        yield
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_it_goes_on_after_postgres_was_down(system, postgres, start, logs):
    running = start()
    with database_down(system, postgres):
        until(lambda: len([each for each in logs if each["level"] == "ERROR"]) >= 2)
        time.sleep(0.3)
    emit_and_wait(system)
    assert sorted(each["step"] for each in logs if each["level"] == "ERROR") == ["jobRowsHandled", "watching"]
    assert "watching" in finish(system, running)["errors"]


def test_a_pass_that_starts_while_postgres_is_down_watches_afterwards_and_then_fails(system, postgres, logs):
    with database_down(system, postgres):
        running = detach(lambda: system.relay_function.invoke({}, seconds=10 + PATIENCE))
        until(lambda: {"watching", "jobRowsHandled"} <= {each.get("step") for each in logs})
        until(lambda: sum(each.get("step") == "jobRowsHandled" for each in logs) == 2)
    emit_and_wait(system)
    with pytest.raises(Exception, match="not currently accepting connections"):
        finish(system, running)


def test_the_metrics_are_written_before_the_watch_ends(system, start, monkeypatch, capsys):
    monkeypatch.setenv("POWERTOOLS_METRICS_DISABLED", "false")
    running = start()
    (metrics,) = [json.loads(line) for line in capsys.readouterr().out.splitlines() if '"_aws"' in line]
    assert metrics["RelayPasses"] == [1] and not running.done()


def test_an_idle_poll_is_one_statement_that_reads_none_of_the_history(system, monkeypatch):
    system.relay_function.warm()
    runtime, statements, execute = system.runtimes[0], [], Database.execute
    miss(system, 5000)
    watching = watcher.Watcher(runtime)
    watching._poll()
    assert rows_read(runtime.db, watching._poll) < 10
    monkeypatch.setattr(Database, "execute", lambda *given, **more: statements.append(1) or execute(*given, **more))
    watching._poll()
    assert len(statements) == 1


def test_closing_the_function_ends_the_pass_and_its_connections(system, start):
    running = start()
    system.relay_function.close()
    assert running.result(PATIENCE)["errors"] == {}
    ours = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'authwire'"
    until(lambda: not system.sql(ours))


@pytest.mark.parametrize("speed", [0.001, 1, 1e6])
def test_the_local_schedule_keeps_a_pass_awake_at_any_speed(system, speed, monkeypatch):
    timeouts, invoke = [], system.relay_function.invoke
    monkeypatch.setattr(
        system.relay_function,
        "invoke",
        lambda event, seconds: (timeouts.append(seconds), invoke(event, seconds=seconds)),
    )
    stopping = threading.Event()
    schedule = detach(lambda: scheduler.run(system.relay_function, speed, stopping))
    try:
        for _ in range(3):
            emit_and_wait(system)
        until(lambda: speed <= 1 or len(timeouts) > wiring.RELAY_CONCURRENCY)
    finally:
        stopping.set()
    schedule.result(PATIENCE)
    assert timeouts[0] > 3 * wiring.RELAY_INTERVAL_SECONDS / speed
    until(lambda: not system.relay_function._under_way)


def test_it_watches_and_hands_over_behind_a_transaction_pooler(system, configure, pgbouncer, start):
    configure(database_url=pgbouncer(system.database_url))
    first = start()
    emit_and_wait(system)
    second = start()
    assert first.result(PATIENCE)["errors"] == {}
    emit_and_wait(system)
    assert finish(system, second)["errors"] == {}
