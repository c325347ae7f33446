"""A release's functions and today's on one database, topic and queue, with time and the queue moved by hand."""

import os
from contextlib import ExitStack, closing, contextmanager
from uuid import uuid4

import psycopg

from authwire.local import stack, wiring
from authwire.local.aws import create_messaging
from authwire.local.gateway import Gateway
from authwire.local.poller import Poller
from tests.releases.versions import CURRENT, ClockFile, Handler
from tests.support.system import Client, System

_ISSUER = "https://auth.example.com"


class Side:
    """One version's API, worker and relay. Each starts on first use."""

    def __init__(self, version, deployment, started, **env):
        self.version, self._deployment = version, deployment
        api, self.worker, self._relay = (
            started.enter_context(closing(Handler(version, spec, deployment.clock, deployment.env | env)))
            for spec in (wiring.API, wiring.WORKER, wiring.RELAY)
        )
        gateway = Gateway(api)
        gateway.start()
        started.callback(gateway.stop)
        self.url = gateway.url
        self.poller = Poller(deployment.system.messaging, self.worker)

    def api(self, tenant=None):
        return Client(self.url, self._deployment.system.root_key, tenant)

    def migrate(self):
        return self.version.run("command", "migrate", env=self._deployment.env)

    def work(self):
        """Invoke the worker until the queue shows no message."""
        while records := self.poller.receive():
            self.poller.dispatch(records)

    def relay(self, event=None, *, may_fail=False):
        report = self._relay.invoke(event or {})
        assert may_fail or not report["errors"], report
        return report


class Deployment:
    def __init__(self, release, system, secrets, folder, started):
        self.system = system  # for the queue and SQL only: its own handlers never start
        self.clock = ClockFile(folder / "clock")
        self.env = os.environ | stack.handler_environment(system.database_url, system.messaging, secrets, _ISSUER)
        self.released, self.current = Side(release, self, started), Side(CURRENT, self, started)

    def skip(self, seconds):
        self.clock.skip(seconds)
        self.system.skip(seconds)
        # Workers show themselves by Postgres's clock, so a dead one would otherwise look awake for a real second more.
        if self.system.sql("SELECT to_regclass('authwire.awake_workers') AS found")[0]["found"]:
            self.system.sql("UPDATE authwire.awake_workers SET seen_at = seen_at - %s * interval '1 second'", seconds)

    def advance(self, seconds, *, workers, relays, step=None):
        """Let time pass in steps, and run these sides' relays and then their workers after each."""
        for _ in range(round(seconds / (step or seconds))):
            self.skip(step or seconds)
            for side in relays:
                side.relay()
            for side in workers:
                side.work()


@contextmanager
def deployed(release, aws, postgres, secrets, folder):
    """A deployment whose database the release has made, and today's code has not yet migrated."""
    name = f"release_{uuid4().hex}"

    def run(statement):
        with psycopg.connect(postgres.url(), autocommit=True) as connection:
            connection.execute(statement)

    with ExitStack() as started:
        run(f"CREATE DATABASE {name} TEMPLATE template0 STRATEGY FILE_COPY")
        started.callback(run, f"DROP DATABASE {name} WITH (FORCE)")
        system = System(aws, create_messaging(name), postgres.url(name), secrets.root_key)
        deployment = Deployment(release, started.enter_context(closing(system)), secrets, folder, started)
        deployment.released.migrate()
        yield deployment
