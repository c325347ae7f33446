"""Statistics."""

from collections.abc import Iterator

from authwire.api.routing import route
from authwire.hooks import registry as hooks
from authwire.operation import Operation
from authwire.stats import statistics
from authwire.stats.statistics import Concern, Stats, StatsQuery


@route("GET", "/api/admin/stats", errors=(404,))
def get_stats(op: Operation, query: StatsQuery) -> Stats:
    """Count attempts over time, and say what is waiting and what needs attention now."""
    return statistics.read(op, query, [] if query.webhook_id or query.customer else list(_of_hooks(op)))


def _of_hooks(op: Operation) -> Iterator[Concern]:
    for hook in hooks.shown(op):
        health = hook.health
        if hook.is_active and health.state in ("failing", "degraded"):
            yield Concern(
                kind="hook_failing" if health.state == "failing" else "hook_degraded",
                message=f"The {hook.trigger} hook {hook.url or hook.template} is {health.state}: {health.failures:,} of"
                f" its {health.calls:,} calls failed in the last 24 hours. {health.last_error}.",
                hook_id=hook.id,
            )
