"""Forces a race: one party is stopped at a chosen point, and another acts before it goes on. Nothing here sleeps."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import count
from typing import NamedTuple

import pytest
from botocore.client import BaseClient

from authwire.infra import settings
from authwire.runtime import Runtime
from tests.support.receiver import wait_until

ALLOW = {"is_allowed": True}

_TRIGGERS = {
    "statement": "TRIGGER {name} BEFORE {write} ON {table} FOR EACH STATEMENT",
    "row": "TRIGGER {name} BEFORE {write} ON {table} FOR EACH ROW",
    "commit": "CONSTRAINT TRIGGER {name} AFTER {write} ON {table} INITIALLY DEFERRED FOR EACH ROW",
}


class Overlap(NamedTuple):
    first: object
    second: object
    waited: bool  # the second could not finish while the first was stopped


def request(client, method, path, body=None, **options):
    """A call of the API, yet to be made, that gives its status."""
    return lambda: client.raw(method, path, body, **options).status_code


class Race:
    """A gate is an advisory lock that this holds. Only the first transaction to come to a gate stops at it."""

    def __init__(self, system, receiver, monkeypatch, stack):
        self._system, self._receiver, self._monkeypatch, self._stack = system, receiver, monkeypatch, stack
        self._pool = stack.enter_context(ThreadPoolExecutor(8))
        self._db = stack.enter_context(system.connect(autocommit=True))
        self._gates = count(1)
        self.interruptions = []

    def before(self, point, write, table):
        """A gate before the "statement", the first "row" or the "commit" of an INSERT, UPDATE or DELETE."""
        gate = self._gate()
        name = f"public.gate_{gate}"
        trigger = _TRIGGERS[point].format(name=f"gate_{gate}", write=write, table=f"authwire.{table}")
        self._db.execute(f"""
            CREATE FUNCTION {name}_trigger() RETURNS trigger LANGUAGE plpgsql AS $$
                BEGIN PERFORM {name}(); RETURN coalesce(NEW, OLD); END $$;
            CREATE {trigger} EXECUTE FUNCTION {name}_trigger()""")
        return gate

    def while_reading(self, table):
        """A gate inside a statement that has its snapshot, and has come to a row of this table."""
        gate = self._gate()
        self._db.execute(f"""
            ALTER TABLE authwire.{table} RENAME TO gated_{table};
            CREATE VIEW authwire.{table} AS SELECT * FROM authwire.gated_{table} WHERE public.gate_{gate}()""")
        return gate

    def overlap(self, gate, first, second):
        """Stop `first` at the gate, run `second` until it ends or waits for a lock, then let both finish."""
        stopped = self._pool.submit(first)
        self.await_arrival(gate, stopped)
        other = self.start(second)
        waited = not other.done()
        self.open(gate)
        return Overlap(stopped.result(60), other.result(60), waited)

    def start(self, action):
        """Gives the action's future, once it has ended or is waiting for a lock."""
        before = self.waiters()
        future = self._pool.submit(action)
        wait_until(lambda: future.done() or self.waiters() > before)
        return future

    def await_arrival(self, gate, future):
        wait_until(lambda: future.done() or self.waiters(f"locktype = 'advisory' AND (classid, objid) = (0, {gate})"))
        assert not future.done(), f"it never came to the gate, and gave {future.result()}"

    def open(self, gate):
        self._db.execute("SELECT pg_advisory_unlock(%s)", [gate])

    def waiters(self, which="true"):
        return self._db.execute(f"""
            SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)
            WHERE NOT granted AND datname = current_database() AND {which}""").fetchone()[0]

    def during_hook(self, trigger, action, answer=ALLOW):
        """Add a hook that does this before its first answer. It allows everything afterwards."""
        interrupt = self._once(action)
        self._system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 20, "hookChainTimeoutSeconds": 20})
        self._system.hook(trigger, self._receiver(lambda _: (interrupt(), answer)[1], ALLOW))

    def during_aws(self, operation, action):
        """Do this while the next such call to AWS is on its way."""
        self.during(BaseClient, "_make_api_call", action, lambda _, name, *__: name == operation)

    def during(self, owner, name, action, wanted=lambda *_: True):
        """Do this at the start of the next call of a function."""
        interrupt, real = self._once(action), getattr(owner, name)

        def interrupted(*args, **options):
            if wanted(*args):
                interrupt()
            return real(*args, **options)

        self._monkeypatch.setattr(owner, name, interrupted)

    def runtime(self):
        """One more process's worth of connections, on the system's clock."""
        runtime = self._stack.enter_context(closing(Runtime(settings.load())))
        runtime.clock = self._system.clock
        return runtime

    def _once(self, action):
        runs = []
        self.interruptions.append(runs)

        def interrupt():
            if not runs:
                runs.append(None)
                runs[0] = self._pool.submit(action)
                runs[0].exception(60)

        return interrupt

    def _gate(self):
        gate = next(self._gates)
        self._db.execute(f"""
            SELECT pg_advisory_lock({gate});
            CREATE SEQUENCE public.arrivals_{gate};
            CREATE FUNCTION public.gate_{gate}() RETURNS boolean LANGUAGE plpgsql SET lock_timeout = 0 AS $$ BEGIN
                IF nextval('public.arrivals_{gate}') = 1 THEN PERFORM pg_advisory_xact_lock({gate}); END IF;
                RETURN true;
            END $$""")
        return gate


@pytest.fixture
def race(system, receiver, monkeypatch):
    with ExitStack() as stack:
        forced = Race(system, receiver, monkeypatch, stack)
        yield forced
    for runs in forced.interruptions:
        assert runs, "the moment for the race never came"
        runs[0].result()
