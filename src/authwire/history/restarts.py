"""What every replay and recovery does to a delivery."""

from functools import partial

from authwire.delivery import requeue
from authwire.history import erased
from authwire.infra import routines
from authwire.operation import Commit
from authwire.runtime import Runtime

_QUEUED_AT_ONCE = 12  # a worker that is awake finds the rest in Postgres


def time_for(target_id: str) -> str:
    """SQL for `restarted_at`. It is later than any pause still being cancelled, or that would cancel the restart."""
    return f"""greatest(%(now)s, (
        SELECT cancel_before + interval '1 microsecond' FROM authwire.endpoints WHERE id = {target_id}))"""


# The SET clause that restarts the delivery `d`. Its attempts are kept. So is its lease, if it has one: the worker that
# holds it records its attempt, sees that the round has changed, and leaves the restart standing.
ASSIGNMENTS = f"""
    status = 'pending', due_at = %(now)s, relay_at = %(now)s, round = d.round + 1, round_attempts = 0,
    round_started_at = NULL, fault_since = NULL, failed_at = NULL, restarted_at = {time_for("d.target_id")},
    aggregate_id = coalesce(d.aggregate_id, (SELECT aggregate_id FROM authwire.outbound_events WHERE id = d.event_id))
"""


def is_owed(locking: str = "") -> str:
    """SQL for whether the endpoint of the delivery `d` is still owed its event."""
    return f"""EXISTS (
        SELECT FROM authwire.outbound_events e, authwire.endpoints w
        WHERE e.id = d.event_id AND w.id = d.target_id AND {routines.name("is_owed")}(w, e.event_type, e.aggregate_id)
          AND {erased.can_be_sent()}
        OFFSET 0 {locking})"""


def wake_worker(runtime: Runtime, tx: Commit, delivery_ids: list[str]) -> None:
    """Once the transaction commits, queue a few of the deliveries that it restarted."""
    if delivery_ids:
        tx.afterwards.append(partial(requeue.queue_now, runtime, delivery_ids[:_QUEUED_AT_ONCE]))
