"""The relay's part in an outage: it keeps the timers, applies what workers left, probes, and finishes a disabling."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain, islice
from uuid import UUID

from psycopg.errors import LockNotAvailable

from authwire.db.database import EVERYTHING, Row
from authwire.endpoints import cancellation
from authwire.health import outages, rules
from authwire.health.outages import MOST_LOCKS, Reviewed
from authwire.health.rules import Endpoint, State
from authwire.infra.telemetry import logger
from authwire.operation import Commit
from authwire.resend import healing
from authwire.runtime import Runtime

_NOTED = """
    SELECT DISTINCT endpoint_id AS id FROM authwire.health_notes WHERE endpoint_id > %(id)s ORDER BY 1 LIMIT %(limit)s
"""
_DUE = """
    SELECT endpoint_id AS id, review_at::text AS at FROM authwire.endpoint_health
    WHERE (review_at, endpoint_id) > (%(at)s::timestamptz, %(id)s::uuid) AND review_at <= %(started)s
    ORDER BY review_at, endpoint_id LIMIT %(limit)s
"""


class Reviews:
    """One relay pass over the endpoints that have notes, or whose time for a review has come."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._runtime = runtime
        self._due = chain(self._found_by(_NOTED, started), self._found_by(_DUE, started))
        self._error: Exception | None = None

    def review_next(self, limit: int) -> int:
        """One endpoint's failure is raised only when the others are finished."""
        count = 0
        while count < limit and (ids := list(islice(self._due, min(MOST_LOCKS, limit - count)))):
            count += len(ids)
            for endpoint_id in self._review_together(list(dict.fromkeys(ids))):
                try:
                    self._review_alone(endpoint_id)
                except LockNotAvailable:
                    pass  # the next pass tries again
                except Exception as error:
                    logger.exception("health-review-failed", webhook_id=endpoint_id)
                    self._error = error
        if self._error and count < limit:
            raise self._error
        return count

    def _found_by(self, select: str, started: datetime) -> Iterator[str]:
        db, after = self._runtime.db, {"at": "-infinity", "id": str(UUID(int=0))}
        while True:
            with outages.transaction(db):
                rows: list[Row] = db.all(select, **after, started=started, limit=MOST_LOCKS)
            yield from (row["id"] for row in rows)
            if len(rows) < MOST_LOCKS:
                return
            after = rows[-1]

    def _review_together(self, ids: Sequence[str]) -> Sequence[str]:
        """Returns those that need a transaction of their own. After a failure that is all, to find the one at fault."""
        now = self._runtime.clock.now()
        try:
            with outages.transaction(self._runtime.db):
                reviewed = outages.review(self._runtime, ids, now, with_timers=True)
        except Exception:
            return ids
        return [each.id for each, state in reviewed if state.needs_cancelling or rules.is_probe_due(state, each, now)]

    def _review_alone(self, endpoint_id: str) -> None:
        db, now = self._runtime.db, self._runtime.clock.now()
        with outages.transaction(db):
            if not (reviewed := outages.review(self._runtime, [endpoint_id], now, with_timers=True)):
                return
            endpoint, state = reviewed[0]
            tx = Commit(db, endpoint.tenant_id, EVERYTHING, now)
            if state.needs_cancelling:
                state = self._cancel(tx, endpoint, state)
            if rules.is_probe_due(state, endpoint, now):
                state = self._probe(tx, endpoint, state)
            outages.save(db, [Reviewed(endpoint, state)], now)
        tx.run_afterwards()

    def _cancel(self, tx: Commit, endpoint: Endpoint, state: State) -> State:
        """Finish a disabling, unless the endpoint is on again. Workers have sent it nothing meanwhile."""
        paused_at = "SELECT paused_at FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND id = %(id)s"
        cancelled = list(state.cancelled)
        if disabled := tx.one(
            f"{paused_at} AND disabled_reason IS NOT NULL AND NOT is_active FOR UPDATE", id=endpoint.id
        ):
            cancellation.start(self._runtime, tx, endpoint.id)
            # That also cancels the deliveries that workers were creating as the endpoint was turned off.
            if (until := tx.value(paused_at, id=endpoint.id)) > disabled["paused_at"]:
                cancelled.append(rules.span(disabled["paused_at"], until))
        return replace(state, needs_cancelling=False, cancelled=cancelled)

    def _probe(self, tx: Commit, endpoint: Endpoint, state: State) -> State:
        unfinished = (
            "SELECT 1 FROM authwire.deliveries WHERE tenant_id = %(tenant)s AND id = %(id)s AND due_at IS NOT NULL"
        )
        if state.probe_id and tx.one(unfinished, id=state.probe_id):
            return state
        since, cancelled = state.failing_since or tx.now, rules.as_array(state.cancelled)
        return rules.probed(state, endpoint, healing.probe(self._runtime, tx, endpoint.id, since, cancelled), tx.now)
