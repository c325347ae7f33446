"""The job that cancels what was waiting for an endpoint when it was turned off or deleted.

Until it ends, `endpoints.cancel_before` tells workers which deliveries are as good as cancelled, so the endpoint can be
turned on again at once. An attempt under way is left to finish. Its worker then cancels the delivery if it failed.
"""

from authwire import jobs
from authwire.db import routines
from authwire.operation import Commit
from authwire.runtime import Runtime

# The index sorts statuses by name, so from "pending" on it holds just the pending and the retrying.
_CANCEL_NEXT = f"""
    WITH waiting AS MATERIALIZED (
        SELECT id, status, seq FROM authwire.deliveries
        WHERE target_id = %(id)s AND status <> 'succeeded' AND (status, seq) > (%(status)s, %(seq)s)
        ORDER BY status, seq LIMIT %(limit)s
    ), unwanted AS (
        SELECT d.id FROM authwire.deliveries d WHERE d.id = ANY (ARRAY(SELECT id FROM waiting)) AND (
            -- A subquery, so that the planner can't prefer an index on one of these columns to the ids.
            SELECT d.due_at IS NOT NULL AND coalesce(d.lease_until <= %(now)s, true)
               AND (NOT w.is_active OR coalesce(d.restarted_at, d.created_at) <= w.cancel_before)
            FROM authwire.endpoints w WHERE w.tenant_id = %(tenant)s AND w.id = %(id)s)
        FOR NO KEY UPDATE
    )
    SELECT last.* FROM (SELECT status, seq, count(*) OVER () AS rows FROM waiting ORDER BY 1 DESC, 2 DESC LIMIT 1) last,
        {routines.name("cancel")}(ARRAY(SELECT id FROM unwanted))
"""


def start(runtime: Runtime, tx: Commit, endpoint_id: str) -> None:
    """Call it with the endpoint locked. It ends any recovery, and takes over from an earlier cancellation."""
    jobs.end_all(tx, endpoint_id)
    tx.unrestricted().run(
        "UPDATE authwire.endpoints SET paused_at = %(now)s,"
        " cancel_before = greatest(%(now)s, cancel_before + interval '1 microsecond')"
        " WHERE tenant_id = %(tenant)s AND id = %(id)s",
        id=endpoint_id,
        now=runtime.clock.now(),  # later than `tx.now`: it must cover what committed while this waited for locks
    )
    jobs.start(runtime, tx, KIND, jobs.Job({"status": "pending", "seq": 0}, endpoint_id))


def _advance(_: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    last = tx.one(_CANCEL_NEXT, **job.state, id=job.endpoint_id, now=tx.now, limit=limit)
    if last and last["rows"] == limit:
        return jobs.Progress(limit, {"status": last["status"], "seq": last["seq"]})
    tx.run(
        "UPDATE authwire.endpoints SET cancel_before = NULL WHERE tenant_id = %(tenant)s AND id = %(id)s",
        id=job.endpoint_id,
    )
    return jobs.Progress(last["rows"] if last else 0, None)


KIND = jobs.Kind("cancellation", _advance)
