"""One turn at applying a tenant's filters to its unrouted events. match.sql says how turns add up."""

import time
from dataclasses import dataclass, field
from datetime import timedelta

from authwire.db import routines
from authwire.endpoints import filters
from authwire.events.model import Event
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger, put_metrics
from authwire.runtime import Runtime

TURN_SECONDS = 0.05  # the worker neither records nor claims meanwhile
LEASE_SECONDS = 10


@dataclass
class Matched:
    """What one turn adds to an event's row. Endpoints are named by their `seq`."""

    event_id: str
    judged_to: int | None = None
    wanted_by: list[int] = field(default_factory=list)
    is_matched: bool = False


def take_turn(runtime: Runtime, worker_id: str, tenant_id: str) -> list[Matched]:
    """Lease some events and match them for a while. The caller stores the result, which ends the leases."""
    now = runtime.clock.now()
    until = now + timedelta(seconds=LEASE_SECONDS)
    rows = routines.call(runtime.db, "start_matching", worker=worker_id, tenant=tenant_id, now=now, until=until)
    turn, progress = _Turn(), []
    for row in rows:
        endpoints = list(zip(row.pop("endpoints"), row.pop("filters").split("\n"), strict=False))
        try:
            progress.append(turn.judge(Event(tenant_id=tenant_id, **row), endpoints))
        except Exception as error:  # this event is tried again when its lease runs out, and the others go on
            logger.error("matching-failed", tenantId=tenant_id, eventId=row["id"], error=describe(error))
            put_metrics({"OwnFaults": 1})
    return progress


class _Turn:
    """Its time counts from the first verdict, so that reading and indexing a large event can't use all of it."""

    def __init__(self) -> None:
        self._ends: float | None = None

    def judge(self, event: Event, endpoints: list[tuple[int, str]]) -> Matched:
        progress, document = Matched(event.id), None
        for seq, pattern in endpoints:
            if self._ends and time.monotonic() > self._ends:
                return progress
            document = document or filters.document(event)
            if not pattern or filters.passes(document, pattern):
                progress.wanted_by.append(seq)
            progress.judged_to = seq
            self._ends = self._ends or time.monotonic() + TURN_SECONDS
        progress.is_matched = True
        return progress
