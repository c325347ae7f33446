"""What every replay and recovery does to a delivery."""

from functools import partial

from authwire.db import routines
from authwire.delivery import requeue
from authwire.operation import Commit
from authwire.runtime import Runtime
from authwire.search import erased

_QUEUED_AT_ONCE = 12  # a worker that is awake finds the rest in Postgres


def statement(chosen: str, *options: str) -> str:
    """SQL that restarts deliveries at `%(now)s`, and returns each one's `id`.

    `chosen` is a query that gives their ids and locks them. `options` are those of `restart` in transitions.sql.
    """
    return f"SELECT id FROM {routines.name('restart')}({', '.join([f'ARRAY({chosen})', '%(now)s', *options])}) AS id"


def is_owed(locking: str = "") -> str:
    """SQL for whether the endpoint of the delivery `d` is still owed its event."""
    return f"""EXISTS (
        SELECT FROM authwire.outbound_events e, authwire.endpoints w
        WHERE e.id = d.event_id AND w.id = d.target_id AND {erased.can_be_sent()}
          AND {routines.name("is_owed")}(w, e.event_type, e.aggregate_id, e.customer, e.audience)
        OFFSET 0 {locking})"""


def wake_worker(runtime: Runtime, tx: Commit, delivery_ids: list[str]) -> None:
    """Once the transaction commits, queue a few of the deliveries that it restarted."""
    if delivery_ids:
        tx.afterwards.append(partial(requeue.queue_now, runtime, delivery_ids[:_QUEUED_AT_ONCE]))
