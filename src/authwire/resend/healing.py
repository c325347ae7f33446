"""`autoRecover`: the probe that finds out whether an outage is over, and the job that then resends what it cost.

health/outages.py stores the job when the endpoint recovers.
"""

from datetime import datetime

from authwire import jobs
from authwire.operation import Commit
from authwire.resend import restarts
from authwire.runtime import Runtime

# Whether the outage cost the endpoint the delivery `d`.
_IS_LOST = """CASE d.status
    WHEN 'failed' THEN d.failed_at BETWEEN %(since)s::timestamptz AND %(until)s::timestamptz
    WHEN 'cancelled' THEN coalesce(d.restarted_at, d.created_at) <@ ANY (%(cancelled)s::tstzrange[]) END"""

_ABANDONED = """
    authwire.deliveries d
    WHERE d.tenant_id = %(tenant)s AND d.target_id = %(id)s AND d.status IN ('failed', 'cancelled')
"""


def probe(runtime: Runtime, tx: Commit, endpoint_id: str, since: datetime, cancelled: str) -> str | None:
    """Give the outage's oldest dead letter a single attempt. Returns its id, if there is one.

    Two kinds of dead letter may fail even though the receiver is well. One that was never attempted is never chosen.
    One that has been resent after an outage before is chosen only if there is no other.
    """
    outage = {"id": endpoint_id, "since": since, "until": "infinity", "cancelled": cancelled}
    for which in ("d.healed_at IS NULL", "true"):
        oldest = tx.all(
            f"SELECT d.id FROM {_ABANDONED} AND {_IS_LOST} AND (d.status = 'cancelled' OR d.round_attempts > 0)"
            f" AND {which} AND {restarts.is_owed()} ORDER BY d.event_seq LIMIT 1",
            **outage,
        )
        if oldest:
            restarted = _restart(runtime, tx, [oldest[0]["id"]], "p_is_probe => true", "true", **outage)
            return next(iter(restarted), None)
    return None


def _advance(runtime: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    # This also reads those that the outage did not cause, so that a slice costs the same however few it did.
    rows = tx.all(
        f"""
        SELECT d.id, d.event_seq FROM {_ABANDONED} AND d.event_seq > %(reached)s
          AND (SELECT is_active AND auto_recover FROM authwire.endpoints WHERE id = %(id)s)
        ORDER BY d.event_seq LIMIT %(limit)s
        """,
        id=job.endpoint_id,
        reached=job.state["reached"],
        limit=limit,
    )
    # An event that the receiver always rejects must not come back after every success. So one that was restarted
    # before is restarted again only with proof that the outage was real: a probe ended it, or it led to disabling.
    once = "(d.healed_at IS NULL OR (%(repeats)s AND d.healed_at < %(ended_at)s::timestamptz))"
    marked = "p_healed_at => greatest(%(now)s, %(ended_at)s::timestamptz)"
    _restart(runtime, tx, [row["id"] for row in rows], marked, once, **job.state)
    return jobs.Progress(len(rows), job.state | {"reached": rows[-1]["event_seq"]} if len(rows) == limit else None)


def _restart(runtime: Runtime, tx: Commit, ids: list[str], option: str, which: str, **outage: object) -> list[str]:
    """Restart those of `ids` that the outage cost the endpoint, and that meet the SQL condition `which`.

    The lock on their events keeps retention from removing those meanwhile.
    """
    chosen = f"""
        SELECT d.id FROM authwire.deliveries d WHERE d.id = ANY (%(ids)s::uuid[]) AND (
            -- A subquery, so that the planner can't prefer an index on one of these columns to the ids.
            SELECT d.tenant_id = %(tenant)s AND {_IS_LOST} AND {which}
               AND {restarts.is_owed("FOR KEY SHARE OF e")})
        FOR NO KEY UPDATE
    """
    rows = tx.all(restarts.statement(chosen, option), **outage, ids=ids, now=tx.now)
    restarted = [row["id"] for row in rows]
    restarts.wake_worker(runtime, tx, restarted)
    return restarted


KIND = jobs.Kind("healing", _advance)
