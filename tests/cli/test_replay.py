import time
from datetime import UTC, datetime, timedelta

import pytest

import authwire
from authwire import jobs
from authwire.cli import times
from authwire.cli.errors import Failure
from tests.cli.processes import patched
from tests.support.backlogs import miss
from tests.support.receiver import Answer


def test_replay_waits_and_reports_the_new_attempt(cli, system, receiver, dead_letter, working):
    app = receiver(500)
    endpoint = system.endpoint(app)
    dead_letter()
    working()
    app.answer(Answer(418, b"still broken"), 200)
    failed = cli("replay", system.delivery(endpoint)["id"], expect=1).out
    assert "HTTP 418" in failed and "still broken" in failed
    assert "✓ HTTP 200" in cli("replay", system.delivery(endpoint)["id"]).out
    assert (len(app.requests), system.delivery(endpoint)["status"]) == (6, "succeeded")


def test_replaying_an_event_goes_only_where_it_is_missing(cli, system, receiver, dead_letter, working):
    good, bad, off = receiver(), receiver(500), receiver(500)
    _, mended, paused = (system.endpoint(each) for each in (good, bad, off))
    event = dead_letter()
    system.api.patch(f"/api/admin/webhooks/{paused['id']}", {"isActive": False})
    bad.answer(200)
    working()
    result = cli("replay", event["id"], "--json")
    assert [(each["webhookId"], each["status"]) for each in result.json] == [(mended["id"], "succeeded")]
    assert "Skipped 1" in result.err
    assert "paused or deleted" in cli("replay", event["id"], expect=5).err
    assert [len(each.requests) for each in (good, bad, off)] == [1, 5, 4]


def test_replay_without_waiting_or_without_anything_to_send(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    event = system.emit()
    system.work()
    assert "no unacknowledged delivery" in cli("replay", event["id"]).out
    assert "no delivery or event" in cli("replay", endpoint["id"], expect=4).err
    assert "queued" in cli("replay", system.delivery(endpoint)["id"], "--no-wait").out
    assert system.delivery(endpoint)["status"] == "pending"


def test_waiting_ends_when_no_worker_comes(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    system.emit()
    system.work()
    impatient = patched("from authwire.cli import waiting; waiting._STALL_SECONDS = 0")
    assert (
        "1 delivery is still queued" in cli("replay", system.delivery(endpoint)["id"], program=impatient, expect=1).err
    )


def test_recover_shows_progress_until_a_backlog_has_drained(start, system, receiver, working):
    with system.connect() as connection:
        emitted = {str(authwire.emit(connection, "user.created", number, {})) for number in range(25)}
    system.advance(61)
    app = receiver()
    endpoint = system.endpoint(app)
    recover = start("recover", endpoint["id"][:8], "--since", "2h", env={"FORCE_COLOR": 1, "TERM": "xterm"})
    recover.wait_for(lambda: "0/25" in recover.err)
    working()
    assert "All acknowledged" in recover.finish().out
    assert {each.headers["webhook-id"] for each in app.requests} == emitted


def test_recover_counts_failures_only_within_its_span(cli, system, receiver, working):
    app = receiver(500)
    endpoint = system.endpoint(app)
    events = []
    for _ in range(4):
        events.append(system.emit())
        system.skip(1)
    system.work()
    working()
    app.answer(200, 503)
    span = ("--since", events[1]["timestamp"], "--until", events[2]["timestamp"])
    shown = cli("recover", endpoint["id"], *span, expect=1).out
    assert "Queued 2 deliveries" in shown and "1 was not acknowledged" in shown and "1  HTTP 503" in shown
    assert (
        cli("recover", endpoint["id"], *span, "--json", expect=1).json.items()
        >= {"count": 1, "unacknowledged": 1}.items()
    )


def test_recover_without_waiting_or_without_anything_to_send(cli, system, receiver):
    system.emit()
    system.work()
    endpoint = system.endpoint(receiver())
    assert "missed nothing" in cli("recover", endpoint["id"], "--since", "2h", "--until", "1h").out
    queued = cli("recover", endpoint["id"], "--since", "52w", "--no-wait", "--json")
    assert (queued.json["count"], queued.json["unacknowledged"]) == (1, None)
    assert "may have been removed" in queued.err


def test_a_time_without_a_zone_is_local(cli, system, receiver):
    moment = datetime.fromisoformat(system.emit()["timestamp"]) + timedelta(hours=1)
    args = ("events", "list", "--json", "--since", f"{moment:%Y-%m-%d %H:%M}")
    assert cli(*args, env={"TZ": "UTC0"}).json == []
    assert len(cli(*args, env={"TZ": "EAST-2"}).json) == 1


@pytest.mark.parametrize(("typed", "seconds"), [("45s", 45), ("30m", 1800), ("1.5h", 5400), (" 1d 12h ", 129600)])
def test_ages(typed, seconds):
    before = datetime.now(UTC)
    assert before <= times.parse(typed, "--since") + timedelta(seconds=seconds) <= datetime.now(UTC)


@pytest.mark.parametrize("typed", ["2026-01-31T09:00:00.000Z", "2026-01-31t09:00z", "2026-01-31 10:00+01:00"])
def test_iso_times(typed):
    assert times.parse(typed, "--since") == datetime(2026, 1, 31, 9, tzinfo=UTC)


@pytest.mark.parametrize("typed", ["", "2", "2M", "-2h", "2 months", "01/02/2026", "99999999999d"])
def test_what_is_not_clearly_a_time_is_refused(typed):
    with pytest.raises(Failure, match=r"--since .* is not a time"):
        times.parse(typed, "--since")


def test_recover_waits_for_what_the_relay_has_yet_to_queue(cli, system, receiver, working, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 2)
    advance, held_until = jobs.Turns.advance_next, []

    def lagging(self, limit):
        """The relay leaves the job alone until well after the first slice has been delivered."""
        if len(app.requests) >= 2 and not held_until:
            held_until.append(time.monotonic() + 1)
        return advance(self, limit) if held_until and time.monotonic() > held_until[0] else 0

    monkeypatch.setattr(jobs.Turns, "advance_next", lagging)
    app = receiver()
    endpoint = system.endpoint(app)
    miss(system, 5)
    working()
    assert "All acknowledged" in cli("recover", endpoint["id"], "--since", "1h").out
    assert len(app.requests) == 5
