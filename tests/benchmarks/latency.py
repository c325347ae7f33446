"""What an application pays for an event, and how soon the receiver has it."""

import json
import statistics
import time
from functools import partial
from uuid import uuid4

import authwire
from tests.benchmarks.rig import DATA, Figure, in_turn, medians, seconds
from tests.support.release import RELEASE

_QUIET_SECONDS = 0.02


def lone_event(rig):
    """From the moment that a warm worker is handed the message. Commit, SNS and SQS come before that."""

    def one(system):
        events = system.commit(1)
        time.sleep(_QUIET_SECONDS)
        drain = rig.drained(events, *system.deliver(events))
        return drain.to_last_receipt, system.worker.billed_seconds

    systems = [rig.deploy(), rig.deploy(commit=RELEASE)]
    for system in systems:
        system.endpoint()
    rig.tally()
    results = in_turn(rig.sized(200), *(partial(one, system) for system in systems), warm_up=10)
    for index, name in enumerate(("time to receipt", "billed time")):
        now, released = (statistics.median(each[index] for each in rounds) * 1000 for rounds in results)
        yield Figure(
            f"A lone event on a quiet system: {name}",
            f"{now / released:.2f} times ({now:.2f} ms against {released:.2f} ms)",
            "At most 1.25 times 0.2.0's",
            now / released <= 1.25,
        )


def outbox_cost(rig):
    db = rig.deploy().db
    db.execute("CREATE TABLE members (id uuid PRIMARY KEY, email text)")
    data = json.loads(DATA)

    def insert(also):
        with db.transaction():
            db.execute("INSERT INTO members VALUES (%s, 'ada@example.com')", (member := uuid4(),))
            also(member)

    ways = (
        lambda _: None,
        lambda member: authwire.emit(db, "user.updated", member, data),
        lambda member: db.execute("SELECT authwire.emit('user.updated', %s, %s)", (member, DATA)),
    )
    bare, python, sql = (each * 1000 for each in medians(500, *(lambda way=way: seconds(insert, way) for way in ways)))
    yield Figure(
        "What the outbox adds to a committed insert",
        f"{python - bare:.2f} ms from Python, {sql - bare:.2f} ms from SQL, to {bare:.2f} ms",
    )
