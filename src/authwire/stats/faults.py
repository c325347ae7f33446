"""The deliveries that Authwire's own faults are holding up now, for `status`, the doctor and the alarm."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from authwire.db.database import Row
from authwire.db.plans import by_index
from authwire.infra.clock import iso
from authwire.runtime import Runtime

_MOST_COUNTED = 1000
_REPEATED_SECONDS = 45  # a fault puts a delivery off by 30, so one that is put off for longer has met it again
_RECENT_SECONDS = 300  # one that has been due for longer is waiting for something else, such as its rate limit

# Only deliveries that have met a fault are in this index. `crashes` counts leases that ended with nothing recorded.
_FAULTY = """
    SELECT count(*) FILTER (WHERE crashes > 0) AS unrecorded, count(*) FILTER (WHERE crashes = 0) AS put_off,
           min(fault_since) AS since, min(error) FILTER (WHERE crashes = 0) AS error
    FROM (
        SELECT d.crashes, d.fault_since, d.error FROM authwire.deliveries d
        WHERE d.fault_since IS NOT NULL AND d.due_at IS NOT NULL AND {tenant} AND (
            -- A subquery, so that the planner can't prefer an index on one of these columns.
            SELECT (d.crashes > 0 OR d.due_at > d.fault_since + %(repeated)s)
               AND greatest(d.due_at, d.lease_until) BETWEEN %(now)s - %(recent)s AND %(now)s + interval '1 hour'
               AND coalesce(d.target_id = ANY (%(targets)s::uuid[]), true)
               AND NOT EXISTS (
                   SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND (w.is_held OR NOT w.is_active)))
        ORDER BY d.tenant_id, d.fault_since LIMIT %(most)s) AS faulty
"""


@dataclass(frozen=True)
class Faults:
    unrecorded: int  # deliveries whose last worker recorded no result
    put_off: int  # deliveries that could not be attempted, twice or more in a row
    since: datetime
    error: str | None  # of one that was put off

    @property
    def count(self) -> int:
        return self.unrecorded + self.put_off

    def describe(self) -> str:
        least = "at least " if self.count == _MOST_COUNTED else ""
        unrecorded, put_off = (
            f"{least}{n:,} deliver{'y' if n == 1 else 'ies'}" for n in (self.unrecorded, self.put_off)
        )
        parts = []
        if self.unrecorded:
            parts.append(f"a worker recorded no result for {unrecorded}, which may be sent more than once")
        if self.put_off:
            parts.append(f"{put_off} could not be attempted, twice or more in a row")
        return f"Authwire has had a fault of its own since {iso(self.since)}: {'; and '.join(parts)}."


def of_tenant(runtime: Runtime, tenant_id: str, endpoint_ids: list[str] | None) -> Faults | None:
    return _find(runtime, "d.tenant_id = %(tenant)s", {"tenant": tenant_id, "targets": endpoint_ids})


def of_everyone(runtime: Runtime) -> Faults | None:
    """No tenant may be shown this."""
    return _find(runtime, "true", {"targets": None})


def _find(runtime: Runtime, tenant: str, params: Row) -> Faults | None:
    clock = runtime.clock
    with by_index(runtime.db):
        (row,) = runtime.db.all(
            _FAULTY.format(tenant=tenant),
            **params,
            now=clock.now(),
            repeated=clock.scaled(_REPEATED_SECONDS),
            recent=timedelta(seconds=_RECENT_SECONDS),
            most=_MOST_COUNTED,
        )
    return Faults(**row) if row["since"] else None
