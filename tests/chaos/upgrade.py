"""The upgrade from the latest release, in the steps that a deploy takes while everything goes on running."""

import time
from contextlib import closing
from functools import partial

from authwire.db.database import Database, connect
from authwire.db.migrations import migrate


class Upgrade:
    def __init__(self, stage, application):
        self.migration = None  # when it started and ended
        self._stage = stage
        self._application = application

    def migrate(self):
        started = time.time()
        with closing(Database(partial(connect, self._stage.postgres.url()))) as db:
            assert migrate(db), "the run did not start on the release's schema"
        self.migration = started, time.time()

    def replace_half(self):
        self._stage.api.released = self._stage.api.size // 2
        self._replace(lambda fleet: fleet.size // 2)

    def replace_the_rest(self):
        """One of the application's writers keeps the release's `emit`, as an application may for a long time."""
        self._stage.api.released, self._application.writers.released = 0, 1
        self._replace(lambda _: 0)

    def _replace(self, keeping):
        fleets = self._stage.workers, self._stage.relays
        for fleet in fleets:
            fleet.released = keeping(fleet)
        for fleet in fleets:
            fleet.wait_until_warm()
