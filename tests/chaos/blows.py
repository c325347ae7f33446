"""The faults that strike at a moment, one after another, and the steps of the upgrade among them."""

import itertools
import math
import random
import threading
import time
from dataclasses import dataclass
from functools import partial

import psycopg

_AIM_SECONDS = 60  # how long a blow waits for something to hit
_MIGRATED, _HALF_REPLACED, _UPGRADED = 0.15, 0.17, 0.3  # how far into the plan
_WRITE_REFUSED = b"cannot set transaction read-write mode during recovery"  # only Authwire asks for that mode


@dataclass(frozen=True)
class Outage:
    started: float
    ended: float
    cause: str = "outage"


class Blows:
    def __init__(self, stage, seed, upgrade, admin):
        self.outages = []
        self._stage = stage
        self._upgrade = upgrade
        self._admin = admin
        self._mischief = stage.cloud.mischief
        self._chance = random.Random(f"{seed}:blows")
        # Some are over before a worker gives up on recording, and some outlast a lease.
        self._crash_seconds = itertools.cycle((1, 6, 0))
        self._silent_seconds = itertools.cycle((2, 30, 8))
        self._read_only_seconds = itertools.cycle((1, 10, 30))

    def plan(self, kinds, events):
        """Blows in their order. Every one chosen strikes at least once."""
        per_thousand = {
            "kills": [(self._kill_a_worker, 2), (self._kill_a_sender, 1), (self._kill_a_relay, 0.6)],
            "postgres": [(partial(self._restart, crash=True), 0.3), (partial(self._restart, crash=False), 0.1)],
            "calls": [(partial(self._take_down, service), 0.2) for service in ("sns", "sqs", "kms")],
            "silence": [(self._silence_the_network, 0.2)],
            "read-only": [(self._turn_read_only, 0.2)],
            "holds": [(self._admin.hold, 0.4)],
            "replays": [(self._replay, 0.6)],
        }
        # Past 10,000 events they thin out, or a long run would spend most of its time waiting for leases to end.
        thousands = min(events / 1000, math.sqrt(events / 100))
        # The release knows no holds. A short run has only one of each of the others, which should try today's code.
        earliest = dict.fromkeys(("holds", "silence", "read-only"), _UPGRADED) if "upgrade" in kinds else {}
        blows = [
            (self._chance.uniform(earliest.get(kind, 0), 1), blow)
            for kind, choices in per_thousand.items()
            if kind in kinds
            for blow, rate in choices
            for _ in range(max(1, round(rate * thousands)))
        ]
        if "upgrade" in kinds:
            blows += [
                (_MIGRATED, self._migrate),
                (_HALF_REPLACED, self._upgrade.replace_half),
                (_HALF_REPLACED, self._see_a_new_worker_send),
                (_UPGRADED, self._upgrade.replace_the_rest),
            ]
        return [blow for _, blow in sorted(blows, key=lambda each: each[0])]

    def _kill_a_worker(self):
        self._kill(self._stage.workers, "workers killed")

    def _kill_a_relay(self):
        self._kill(self._stage.relays, "relays killed")

    def _kill(self, fleet, name):
        if busy := _wait_for(lambda: [each for each in list(fleet.busy) if not each.killed]):
            self._chance.choice(busy).kill()
            self._mischief.count(name)

    def _kill_a_sender(self):
        """The worst moment: the receiver has the request, and the worker will never learn of it."""

        def kill(arrival):
            if process := self._sender_of(arrival):
                process.kill()
                self._mischief.count("workers killed")
            return process

        self._at_an_arrival(kill)

    def _restart(self, *, crash):
        self._at_an_arrival(lambda _: True)
        started = time.time()
        self._stage.postgres.stop(crash=crash)
        time.sleep(next(self._crash_seconds) if crash else 0)
        self._stage.postgres.start()
        self.outages.append(Outage(started, time.time()))
        self._mischief.count("Postgres restarts")

    def _take_down(self, service):
        self._mischief.down.add(service)
        ending = threading.Timer(self._chance.uniform(1, 4), self._mischief.down.discard, [service])
        ending.daemon = True
        ending.start()

    def _silence_the_network(self):
        """It begins as a receiver gets a request, whose worker's connection never comes back."""
        network, started = self._stage.network, time.time()
        if not self._at_an_arrival(lambda arrival: network.go_silent(doomed=arrival.sender) or True):
            return
        self._kill_a_relay()  # so that its successor has to connect through the silence
        time.sleep(next(self._silent_seconds))
        _wait_for(lambda: any(each.is_new and each.started > started for each in network.silences()), every=0.2)
        network.come_back()
        self._mischief.count("network silences")

    def _turn_read_only(self):
        """As in a failover, the address leads to a standby until that is promoted.

        `default_transaction_read_only` would be no fault at all, since Authwire's transactions override it.
        """
        postgres, folder = self._stage.postgres, self._stage.folder
        self._at_an_arrival(lambda _: True)
        started = time.time()
        postgres.stop()
        (folder / "postgres" / "standby.signal").touch()
        postgres.start()

        def refusals():
            return (folder / "postgres.log").read_bytes().count(_WRITE_REFUSED)

        _wait_for(refusals, every=0.1)
        time.sleep(next(self._read_only_seconds))
        with psycopg.connect(postgres.url(), autocommit=True) as connection:
            assert connection.execute("SELECT pg_promote(true, 300)").fetchone() == (True,)
        self.outages.append(Outage(started, time.time(), "read-only"))
        self._mischief.count("read-only spells")
        self._mischief.count("writes refused", refusals())

    def _replay(self):
        self._at_an_arrival(lambda _: True)
        self._admin.replay()

    def _migrate(self):
        self._at_an_arrival(lambda _: True)
        self._upgrade.migrate()

    def _see_a_new_worker_send(self):
        """Or a short run could retire the old workers before the two had worked side by side."""
        self._at_an_arrival(lambda arrival: (process := self._sender_of(arrival)) and not process.commit)

    def _sender_of(self, arrival):
        busy = list(self._stage.workers.busy)
        return next((each for each in busy if each.address == arrival.sender and not each.killed), None)

    def _at_an_arrival(self, act):
        """`act` says whether it struck. If not, it is given the next arrival. Returns whether it ever did."""
        struck, turn = threading.Event(), threading.Lock()

        def once(arrival):
            with turn:
                if self._stage.receivers.on_arrival is once and arrival.acknowledged and act(arrival):
                    self._stage.receivers.on_arrival = None
                    struck.set()

        self._stage.receivers.on_arrival = once
        struck.wait(_AIM_SECONDS)
        with turn:
            self._stage.receivers.on_arrival = None
        return struck.is_set()


def _wait_for(find, *, every=0.003):
    deadline = time.monotonic() + _AIM_SECONDS
    while not (found := find()) and time.monotonic() < deadline:
        time.sleep(every)
    return found
