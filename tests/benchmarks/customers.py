"""What an event costs in a tenant where a hundred times as many customers have an endpoint."""

from functools import partial

from tests.benchmarks import meters
from tests.benchmarks.crowds import copy_endpoint_row
from tests.benchmarks.rig import DATA, Figure, in_turn, median_of

_SIZES = (500, 50_000)
_MOST_TIMES = 1.2
_FIELDS = {"plain": {}, "filtered": {"filter": {"eventType": ["user.updated"]}}}  # of the two who get events
_CASES = {
    "in a backlog": ("plain", 300, 1),
    "in a backlog, through a filter": ("filtered", 300, 1),
    "alone": ("plain", 1, 2),
}


def a_hundred_times_the_customers(rig):
    sizes = [rig.sized(size) for size in _SIZES]
    systems = [_with_customers(rig, size) for size in sizes]
    for name, case in _CASES.items():
        rounds = in_turn(9, *(partial(_milliseconds_each, system, *case) for system in systems), warm_up=2)
        few, many = (sum(median_of(each)) for each in rounds)
        yield Figure(
            f"Processor time for an event {name}, with {sizes[1]:,} customers' endpoints against {sizes[0]:,}",
            f"{many / few:.2f} times ({many:.2f} ms against {few:.2f} ms)",
            f"At most {_MOST_TIMES} times",
            many / few <= _MOST_TIMES,
        )


def _with_customers(rig, count):
    """Every customer subscribes to the events' type, and half of them have a filter."""
    system = rig.deploy()
    system.call("PATCH", "/api/admin/event-types/user.updated", {"forCustomers": True})
    for customer, fields in _FIELDS.items():
        model = system.endpoint(f"0/{customer}", **fields)["id"]
        system.db.execute("UPDATE authwire.endpoints SET customer = %s WHERE id = %s", (customer, model))
        copy_endpoint_row(system, "endpoints", "id", model, count // 2 - 1, customer="customer || n")
    system.db.execute("VACUUM ANALYZE")
    return system


def _milliseconds_each(system, customer, at_once, times):
    """The worker's time and that of Postgres, from `emit` until the delivery is recorded."""

    def emit_and_deliver():
        for _ in range(times):
            rows = system.db.execute(
                "SELECT authwire.emit('user.updated', gen_random_uuid(), %s::json, customer => %s)::text,"
                " 'user.updated' FROM generate_series(1, %s)",
                (DATA, customer, at_once),
            )
            system.drain(dict(rows.fetchall()))

    return [each * 1000 / (at_once * times) for each in meters.processor_time(system, emit_and_deliver)]
