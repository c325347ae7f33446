"""What an application pays for an event, and how soon the receiver has it."""

import json
import statistics
import time
from uuid import uuid4

import authwire
from tests.benchmarks.rig import DATA, Figure, medians, seconds, sqs_event


def commit_to_receipt(rig):
    system = rig.deploy()
    system.endpoint("when")
    waits = []
    for _ in range(305):
        with system.db.transaction():
            event_id = str(authwire.emit(system.db, "user.updated", uuid4(), json.loads(DATA)))
        committed = time.monotonic()
        system.deliver(sqs_event([event_id], "user.updated"))
        (received,) = system.db.execute(
            "SELECT response_snippet FROM authwire.attempts a JOIN authwire.deliveries d ON d.id = a.delivery_id"
            " WHERE d.event_id = %s",
            (event_id,),
        ).fetchone()
        waits.append((float(received) - committed) * 1000)
    cuts = statistics.quantiles(waits[5:], n=100)
    yield Figure("Commit to receipt, without SNS and SQS", f"median {cuts[49]:.1f} ms, p95 {cuts[94]:.1f} ms")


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
