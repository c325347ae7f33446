"""What the lists and the statistics cost in a tenant where a hundred times as many customers have an endpoint."""

from functools import partial

from tests.benchmarks.rig import Figure, medians, seconds
from tests.support import many_customers

_SIZES = (500, 50_000)
_FAILING = 5
_MOST_TIMES = 1.5


def a_hundred_times_the_customers(rig):
    """The overview and `authwire status` are the statistics. Then the failures grow too, to one customer in 100."""
    sizes = [_SIZES[0], max(_SIZES[0], rig.sized(_SIZES[1]))]
    systems = [rig.deploy() for _ in sizes]

    def grow(system, size, failing):
        many_customers.grow_to(system.db, size, failing=failing)
        system.db.execute("VACUUM ANALYZE")

    def compared(name, suffix="", most=None):
        path, query = many_customers.READS[name]
        calls = (partial(seconds, partial(system.call, "GET", f"/api/admin/{path}", **query)) for system in systems)
        few, many = medians(max(9, rig.sized(60)), *calls)
        return Figure(
            f"{sizes[1]:,} customers' endpoints against {sizes[0]:,}{suffix}: {name}",
            f"{many / few:.2f} times ({many * 1000:.1f} ms against {few * 1000:.1f} ms)",
            f"At most {most} times" if most else "",
            most and many / few <= most,
        )

    for system, size in zip(systems, sizes, strict=True):
        system.endpoint(clientId="crm")
        grow(system, size, _FAILING)
    yield from (compared(name, most=_MOST_TIMES) for name in many_customers.READS)
    grow(systems[1], sizes[1], sizes[1] // 100)
    yield from (compared(name, ", with 1% failing") for name in ("statistics", "customers, failing first"))
