"""An application that emits events, and keeps its own ledger of which ones it committed."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import psycopg

import authwire

TYPES = ("user.created", "user.updated", "user.deleted")
_WRITERS = 3
_EVENTS_PER_SECOND = 150
_EVENTS_PER_AGGREGATE = 10
# `relayed` commits and leaves publishing to the relay.
_WAYS = {"published": 55, "relayed": 15, "api": 20, "rolled back": 10}


@dataclass
class Emitted:
    number: int
    tenant: str
    type: str
    id: str | None = None
    aggregate: str = "alone"

    @property
    def data(self):
        return {"number": self.number, "size": self.number % 10, "text": "Zoë " * (self.number % 50)}


def plan(seed, count, tenants):
    """Transactions, as a way and its events, of which `count` events are to commit.

    The writers have them in turn. An aggregate's events are close together, and all one writer's, so they commit in
    the order of their numbers.
    """
    chance, transactions, number = random.Random(f"{seed}:events"), [], 0
    written = [0] * _WRITERS
    while count:
        (way,) = chance.choices(list(_WAYS), list(_WAYS.values()))
        size = 1 if way == "api" else min(count, chance.randint(1, 12))
        events = [Emitted(number + n, chance.choice(tenants), chance.choice(TYPES)) for n in range(size)]
        writer = len(transactions) % _WRITERS
        for each in events:
            written[writer] += 1
            place = written[writer] + chance.randrange(_EVENTS_PER_AGGREGATE)  # so that neighbours interleave
            each.aggregate = f"{writer}-{place // _EVENTS_PER_AGGREGATE}"
        transactions.append((way, events))
        number += size
        count -= size * (way != "rolled back")
    return transactions


class Application:
    def __init__(self, stage, transactions, deadline):
        self.committed = {}  # events by id
        self.rolled_back = {}
        self.progress = 0  # from 0 to 1
        self._stage = stage
        self._transactions = transactions
        self._deadline = deadline
        self._total = sum(len(events) for _, events in transactions)
        self._stopping = False
        with self._connect() as connection:
            connection.execute("CREATE TABLE ledger (number integer PRIMARY KEY, event_id uuid NOT NULL)")

    def run(self):
        shares, started = [self._transactions[first::_WRITERS] for first in range(_WRITERS)], time.monotonic()
        with ThreadPoolExecutor(_WRITERS) as pool:
            try:
                for writing in [pool.submit(self._write, share, started) for share in shares]:
                    writing.result()
            finally:
                self._stopping = True

    def commit_one_more(self):
        with self._connect() as connection:
            self._transact(connection, "published", [Emitted(self._total, "default", TYPES[0])])

    def _write(self, transactions, started):
        connection = None
        for way, events in transactions:
            time.sleep(max(0, started + events[0].number / _EVENTS_PER_SECOND - time.monotonic()))
            self.progress = max(self.progress, (events[-1].number + 1) / self._total)
            while True:
                if self._stopping or time.monotonic() > self._deadline:
                    raise TimeoutError("the application did not finish emitting in time")
                with suppress(psycopg.OperationalError, ConnectionError):
                    connection = self._connect() if not connection or connection.closed else connection
                    self._post(*events) if way == "api" else self._transact(connection, way, events)
                    break
                time.sleep(0.1)
        if connection:
            connection.close()

    def _post(self, event):
        body = {"eventType": event.type, "aggregateId": event.aggregate, "data": event.data}
        headers = {"Idempotency-Key": str(event.number)}
        response = self._stage.clients[event.tenant].raw("POST", "/api/admin/events", body, headers)
        if response.status_code == 503:
            raise ConnectionError
        response.raise_for_status()
        event.id = response.json()["id"]
        self.committed[event.id] = event

    def _transact(self, connection, way, events):
        # If a crash cut the last try short, only the application's own rows can tell whether it committed.
        find = "SELECT FROM ledger WHERE number = %s"
        if not (events[0].id and connection.execute(find, [events[0].number]).rowcount):
            with connection.transaction(force_rollback=way == "rolled back"):
                for each in events:
                    each.id = str(authwire.emit(connection, each.type, each.aggregate, each.data, tenant=each.tenant))
                    self.rolled_back[each.id] = each
                    connection.execute("INSERT INTO ledger VALUES (%s, %s)", [each.number, each.id])
        if way != "rolled back":
            self.committed.update({each.id: self.rolled_back.pop(each.id) for each in events})
        if way != "relayed" and not connection.closed:  # after a rollback too, which must publish nothing
            with suppress(psycopg.OperationalError):
                authwire.publish(connection, [each.id for each in events])

    def _connect(self):
        return psycopg.connect(self._stage.postgres.url(), autocommit=True)
