"""An application that emits events, and keeps its own ledger of which ones it committed."""

import math
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass

import psycopg

from authwire.local.wiring import FunctionSpec
from tests.chaos.pool import Pool

CREATED, UPDATED, DELETED, PAID = "user.created", "user.updated", "user.deleted", "order.paid"
_WRITER = FunctionSpec("tests.chaos.writer", 60)
_WRITERS = 3
_EVENTS_PER_AGGREGATE = 10
# `relayed` commits and leaves publishing to the relay.
_WAYS = {"published": 55, "relayed": 15, "api": 20, "rolled back": 10}


@dataclass(slots=True)
class Emitted:
    number: int
    tenant: str
    type: str
    id: str | None = None
    aggregate: str = "alone"
    begun_at: float = 0  # when the application first tried to commit it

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
    # The longer the run, the more of it is `PAID`, which only one endpoint in each tenant takes.
    shortness = min(1, max(0.06, 2500 / count))
    weights = {CREATED: 3 * shortness, UPDATED: 1 + shortness, DELETED: 1 + shortness, PAID: 3 - 2 * shortness}
    largest = min(60, max(12, count // 2000))  # fuller transactions cost a long run less for each event
    while count:
        (way,) = chance.choices(list(_WAYS), list(_WAYS.values()))
        size = 1 if way == "api" else min(count, chance.randint(1, largest))
        types = chance.choices(list(weights), list(weights.values()), k=size)
        events = [Emitted(number + n, chance.choice(tenants), name) for n, name in enumerate(types)]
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
    def __init__(self, stage, transactions, *, pace, deadline, released):
        self.committed = {}  # events by id
        self.rolled_back = {}
        self.total = sum(len(events) for _, events in transactions)
        self.begun = 0  # every event's number is below this, of those that a writer has started on
        self.allowed = math.inf  # a transaction waits until its first event's number is below this
        self.is_stopping = self.has_finished = False
        variables = {"APPLICATION_DATABASE_URL": stage.postgres.url()}
        self.writers = Pool(_WRITER, _WRITERS, released=_WRITERS * released, variables=variables)
        self._stage = stage
        self._transactions = transactions
        self._pace = pace
        self._deadline = deadline
        self._writing = [threading.Lock() for _ in range(_WRITERS)]
        self._unpaused = threading.Event()
        self._unpaused.set()
        with psycopg.connect(stage.postgres.url(), autocommit=True) as connection:
            connection.execute("CREATE TABLE ledger (number integer PRIMARY KEY)")

    def run(self, seconds):
        """After `seconds` it begins no more transactions."""
        started = time.monotonic()
        with ThreadPoolExecutor(_WRITERS) as pool:
            for writing in [pool.submit(self._write, writer, started, seconds) for writer in range(_WRITERS)]:
                writing.result()
        self.has_finished = True

    def commit_one_more(self):
        self._see_through(_WRITERS - 1, "published", [Emitted(self.total, "default", CREATED)])

    @contextmanager
    def paused(self):
        """No transaction is under way inside this."""
        self._unpaused.clear()
        with ExitStack() as held:
            held.callback(self._unpaused.set)
            for each in self._writing:
                held.enter_context(each)
            yield

    def close(self):
        self.writers.close()

    def _write(self, writer, started, seconds):
        try:
            for way, events in self._transactions[writer::_WRITERS]:
                if time.monotonic() > started + seconds:
                    return
                time.sleep(max(0, started + events[0].number / self._pace - time.monotonic()))
                while events[0].number >= self.allowed or not self._unpaused.is_set():
                    self._wait(0.02)
                with self._writing[writer]:
                    self.begun = max(self.begun, events[-1].number + 1)
                    self._see_through(writer, way, events)
        except BaseException:
            self.is_stopping = True
            raise

    def _see_through(self, writer, way, events):
        for each in events:
            each.begun_at = time.time()
        while not (self._post(*events) if way == "api" else self._transact(writer, way, events)):
            self._wait(0.1)

    def _wait(self, seconds):
        if self.is_stopping or time.monotonic() > self._deadline:
            raise TimeoutError("the application did not finish emitting")
        time.sleep(seconds)

    def _post(self, event):
        body = {"eventType": event.type, "aggregateId": event.aggregate, "data": event.data}
        headers = {"Idempotency-Key": str(event.number)}
        response = self._stage.clients[event.tenant].raw("POST", "/api/admin/events", body, headers)
        if response.status_code == 503:
            return False
        if not response.ok:  # a mishap, which fails the run. It goes on, since the rest is still worth judging
            self._stage.mishaps.append(f"the API answered {response.status_code}: {response.text}")
            return False
        event.id = response.json()["id"]
        self.committed[event.id] = event
        return True

    def _transact(self, writer, way, events):
        job = {"way": way, "events": [asdict(each) | {"data": each.data} for each in events]}
        answer = self.writers.invoke_at(writer, job)
        for each, event_id in zip(events, answer["ids"], strict=True):
            if event_id:
                each.id, self.rolled_back[event_id] = event_id, each
        if answer["is_done"] and way != "rolled back":
            self.committed.update({each.id: self.rolled_back.pop(each.id) for each in events})
        return answer["is_done"]
