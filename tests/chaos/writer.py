"""One try at one of the application's transactions, in a process that has either the release's `emit` or today's."""

import os
from contextlib import suppress

import psycopg

import authwire

_UNAVAILABLE = (psycopg.OperationalError, psycopg.errors.ReadOnlySqlTransaction)
_connection = None


def handler(job, _context):
    """Answers with the ids that the events have now, and whether the transaction has ended as it was meant to."""
    global _connection
    way, events = job["way"], job["events"]
    try:
        if not _connection or _connection.closed:
            _connection = psycopg.connect(os.environ["APPLICATION_DATABASE_URL"], autocommit=True)
        _transact(_connection, way, events)
    except _UNAVAILABLE:
        return {"ids": [each["id"] for each in events], "is_done": False}
    ids = [each["id"] for each in events]
    if way != "relayed":  # after a rollback too, which must publish nothing
        with suppress(*_UNAVAILABLE):
            authwire.publish(_connection, ids)
    return {"ids": ids, "is_done": True}


def _transact(connection, way, events):
    # If a crash cut the last try short, only the application's own rows can tell whether it committed.
    if events[0]["id"] and connection.execute("SELECT FROM ledger WHERE number = %s", [events[0]["number"]]).rowcount:
        return
    with connection.transaction(force_rollback=way == "rolled back"):
        for each in events:
            emitted = authwire.emit(connection, each["type"], each["aggregate"], each["data"], tenant=each["tenant"])
            each["id"] = str(emitted)
        connection.execute("INSERT INTO ledger VALUES (%s)", [events[0]["number"]])
