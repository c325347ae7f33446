"""`authwire recover`."""

import time

import authwire
from authwire import jobs
from tests.support.backlogs import miss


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


def test_a_dry_recovery_sends_nothing_and_warns_of_older_events(cli, system, receiver):
    system.emit()
    system.work()
    system.skip(1)
    endpoint = system.endpoint(receiver())
    preview = cli("recover", endpoint["id"], "--since", "1h", "--dry-run")
    assert preview.out == "Would send 1 delivery\n"
    assert "1 event is from before this endpoint existed" in preview.err
    assert system.deliveries(endpoint) == []
    advised = cli("recover", endpoint["id"], *preview.err.split()[-2:], "--dry-run")
    assert ("missed nothing" in advised.out, advised.err) == (True, "")
