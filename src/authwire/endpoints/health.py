"""How an endpoint is doing, by its latest deliveries and by the last day's attempts."""

from authwire.db.database import Row
from authwire.endpoints.models import Health, HealthState, Status

_DEGRADED_SHARE = 0.05
_DEGRADED_FAILURES = 2  # one failure alone never makes an endpoint degraded, however few its attempts

# For a SELECT from `authwire.endpoints w`, with the parameter `now`. The day starts on a whole hour.
COLUMNS = """
    ARRAY(SELECT d.status FROM authwire.deliveries d WHERE d.target_id = w.id ORDER BY d.seq DESC LIMIT 30) AS recent,
    (SELECT ARRAY[coalesce(sum(succeeded + failed), 0), coalesce(sum(failed), 0)]::bigint[] FROM (
        SELECT tenant_id, target_id, start, succeeded, failed FROM authwire.rolled_counts WHERE seconds = 3600
        UNION ALL
        SELECT tenant_id, target_id, start, succeeded, failed FROM authwire.fresh_counts) AS c
     WHERE c.tenant_id = w.tenant_id AND c.target_id = w.id
       AND c.start >= date_bin('1 hour', %(now)s - interval '24 hours', 'epoch')) AS last_day
"""


def of(row: Row) -> Health:
    recent, (attempts, failures) = row["recent"][::-1], row["last_day"]
    return Health(state=_state(recent, attempts, failures), recent=recent, attempts=attempts, failures=failures)


def _state(recent: list[Status], attempts: int, failures: int) -> HealthState:
    tried = [status == "succeeded" for status in recent if status not in ("pending", "cancelled")]
    # Behind a backlog all the latest deliveries are pending, and only the attempts can tell.
    if not tried and not (attempts and "pending" in recent):
        return "idle"
    if not (tried[-1] if tried else failures < attempts):
        return "failing"
    fails_often = failures >= max(_DEGRADED_FAILURES, _DEGRADED_SHARE * attempts)
    return "degraded" if fails_often or not all(tried) else "healthy"
