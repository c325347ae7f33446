"""Random events, moves, outages, recoveries and replays: each endpoint gets just what a simple model says."""

import random
from collections import defaultdict

import pytest

from tests.support.customers import emit_for, endpoint_of, set_for_customers, watch_orders
from tests.support.endpoints import change

CUSTOMERS = ["a", "A", "a ", None]
SINCE = {"since": "2000-01-01T00:00:00Z"}


class World:
    def __init__(self, system, app, seed):
        self.system, self.random = system, random.Random(seed)
        self.owed = defaultdict(set)  # each customer's, and under None the company's: (type, note)
        self.rows, self.notes = {}, map(str, range(10**6))
        watch_orders(system)
        set_for_customers(system.api, "user.created")
        kinds = [{}, {"filter": {"data": {"note": [{"exists": True}]}}}, {"ordered": True}]
        self.endpoints = [
            (customer, endpoint_of(system, customer, f"{app.url}/{place}-{number}", **kind))
            for place, customer in enumerate(CUSTOMERS)
            for number, kind in enumerate(self.random.sample(kinds, 2))
        ]

    def expect(self, event_type, note, *whom):
        for each in whom:
            self.owed[each].add((event_type, note))

    def emit(self):
        customer, note = self.random.choice(CUSTOMERS), next(self.notes)
        event_type = self.random.choice(["user.created", "user.deleted"])
        emit_for(self.system.api, customer, event_type, {"note": note})
        self.expect(event_type, note, None, customer if event_type == "user.created" else None)

    def write(self):
        key, customer, note = self.random.randrange(3), self.random.choice(CUSTOMERS), next(self.notes)
        upsert = "INSERT INTO orders VALUES (%s, %s, %s) ON CONFLICT (id) DO UPDATE SET org = %s, note = %s"
        self.system.sql(upsert, key, customer, note, customer, note)
        before, self.rows[key] = self.rows.get(key), (customer, note)
        if not before or before[0] == customer:
            self.expect("order.updated" if before else "order.created", note, None, customer)
        else:
            self.expect("order.updated", note, None)
            self.expect("order.deleted", before[1], *filter(None, [before[0]]))
            self.expect("order.created", note, *filter(None, [customer]))

    def delete(self):
        if row := self.rows.pop(key := self.random.randrange(3), None):
            self.system.sql("DELETE FROM orders WHERE id = %s", key)
            self.expect("order.deleted", row[1], None, row[0])

    def turn_off(self):
        change(self.system, self.random.choice(self.endpoints)[1], isActive=False)

    def recover(self, endpoint=None):
        endpoint = endpoint or self.random.choice(self.endpoints)[1]
        change(self.system, endpoint, isActive=True)
        return self.system.api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", SINCE)["count"]

    def replay(self):
        if events := self.system.events(order="newest"):
            self.system.api.post(f"/api/admin/events/{self.random.choice(events)['id']}/retry")

    def work(self):
        self.system.advance(1)


@pytest.mark.parametrize("seed", range(3))
def test_each_endpoint_gets_its_customers_events_and_no_others(system, receiver, seed):
    app = receiver()
    world = World(system, app, seed)
    steps = {world.emit: 4, world.write: 8, world.delete: 1, world.turn_off: 2, world.recover: 2, world.replay: 2}
    for step in world.random.choices([*steps, world.work], [*steps.values(), 1], k=50):
        step()
    for _, endpoint in world.endpoints:
        world.recover(endpoint)
    system.advance(120, step=40)

    for customer, endpoint in world.endpoints:
        bodies = [each.json for each in app.requests if endpoint["url"].endswith(each.path)]
        assert {(body["eventType"], body["data"]["note"]) for body in bodies} == world.owed[customer] != set()
        assert world.recover(endpoint) == 0  # so the rule agrees with the guard, which would hide its mistakes
