"""The pure rule for what becomes of a message."""

from datetime import UTC, datetime, timedelta

import pytest

from authwire.delivery import messages
from authwire.infra.clock import Clock

NOW = datetime(2026, 1, 1, tzinfo=UTC)


def at(seconds):
    return None if seconds is None else NOW + timedelta(seconds=seconds)


def delivery(due, *, leased=None, until=None, has_backlog=False, is_held=False, event="ours"):
    return messages.Unfinished("id", event, at(due), NOW, at(leased), at(until), has_backlog, is_held)


def plan(*unfinished, unrouted=(), is_worn_out=False):
    progress = messages.Progress(set(unrouted), list(unfinished), None, False)
    made = messages.plan("ours", progress, is_worn_out=is_worn_out, now=NOW, clock=Clock())
    return made.hide_seconds, [(time - NOW).total_seconds() for _, time in made.relay_times]


def test_a_message_is_deleted_unless_its_own_event_needs_it():
    assert plan(delivery(60, event="other"), unrouted=["other"]) == (None, [])
    assert plan(unrouted=["ours"]) == (1, [])


def test_a_message_times_the_earliest_retry_and_the_relay_stands_by():
    assert plan(delivery(900), delivery(299.2)) == (300, [960, 359.2])


@pytest.mark.parametrize(
    ("waiting", "is_worn_out"),
    [
        (delivery(901), False),
        (delivery(60, has_backlog=True), False),
        (delivery(60, is_held=True), False),
        (delivery(60), True),
    ],
)
def test_other_waits_are_left_to_the_relay(waiting, is_worn_out):
    assert plan(waiting, is_worn_out=is_worn_out) == (None, [(waiting.due_at - NOW).total_seconds()])


@pytest.mark.parametrize(("leased", "until", "hidden"), [(0, 44, 1), (-8, 36, 8), (-40, 4, 4)])
def test_an_attempt_elsewhere_is_checked_at_doubling_intervals_until_its_lease_ends(leased, until, hidden):
    assert plan(delivery(leased, leased=leased, until=until)) == (hidden, [])


@pytest.mark.parametrize(
    ("next_work", "has_sent", "seconds"),
    [(None, True, None), (0, True, 1), (0, False, 5), (19.5, False, 20), (61, True, None)],
)
def test_due_work_keeps_only_the_spare_message(next_work, has_sent, seconds):
    assert plan(delivery(0)) == (None, [])
    progress = messages.Progress(set(), [], at(next_work), False)
    assert messages.spare_seconds(progress, has_sent=has_sent, now=NOW, clock=Clock()) == seconds
