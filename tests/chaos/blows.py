"""The faults that strike at a moment: kills, Postgres restarts, and whole services going down."""

import random
import threading
import time
from dataclasses import dataclass
from functools import partial

_AIM_SECONDS = 20  # how long a blow waits for something to hit


@dataclass(frozen=True)
class Outage:
    started: float
    ended: float


class Blows:
    def __init__(self, stage, seed):
        self.outages = []
        self._stage = stage
        self._mischief = stage.cloud.mischief
        self._chance = random.Random(f"{seed}:blows")

    def plan(self, kinds, events):
        """Blows, each with the application's progress at which it strikes. Every one chosen strikes at least once."""
        per_thousand = {
            "kills": [(self._kill_a_worker, 2), (self._kill_a_sender, 1), (self._kill_a_relay, 0.6)],
            "postgres": [(partial(self._restart, crash=True), 0.3), (partial(self._restart, crash=False), 0.1)],
            "calls": [(partial(self._take_down, service), 0.2) for service in ("sns", "sqs", "kms")],
        }
        blows = [
            (self._chance.uniform(0.05, 0.9), partial(blow, chance=random.Random(self._chance.random())))
            for kind, choices in per_thousand.items()
            if kind in kinds
            for blow, rate in choices
            for _ in range(max(1, round(rate * events / 1000)))
        ]
        return sorted(blows, key=lambda each: each[0])

    def _kill_a_worker(self, chance):
        self._kill(self._stage.workers, "workers killed", chance)

    def _kill_a_relay(self, chance):
        self._kill(self._stage.relays, "relays killed", chance)

    def _kill(self, fleet, name, chance):
        deadline = time.monotonic() + _AIM_SECONDS
        while time.monotonic() < deadline:
            time.sleep(chance.uniform(0, 0.01))
            if busy := [each for each in list(fleet.busy) if not each.killed]:
                chance.choice(busy).kill()
                self._mischief.count(name)
                return

    def _kill_a_sender(self, chance):
        """The worst moment: the receiver has the request, and the worker will never learn of it."""

        def kill(arrival):
            for process in list(self._stage.workers.busy):
                if process.address == arrival.sender and not process.killed:
                    process.kill()
                    self._mischief.count("workers killed")
                    return True
            return False

        self._at_an_arrival(kill)

    def _restart(self, *, crash, chance):
        """Some outages are over before a worker gives up on recording, and some are not."""
        seconds = chance.choice((0, 1, 6)) if crash else 0
        self._at_an_arrival(lambda _: True)
        started = time.time()
        self._stage.postgres.stop(crash=crash)
        time.sleep(seconds)
        self._stage.postgres.start()
        self.outages.append(Outage(started, time.time()))
        self._mischief.count("Postgres restarts")

    def _take_down(self, service, chance):
        self._mischief.down.add(service)
        ending = threading.Timer(chance.uniform(1, 4), self._mischief.down.discard, [service])
        ending.daemon = True
        ending.start()

    def _at_an_arrival(self, act):
        """`act` says whether it struck. If not, it is given the next arrival."""
        done = threading.Event()

        def once(arrival):
            if arrival.acknowledged and not done.is_set() and act(arrival):
                done.set()

        self._stage.receivers.on_arrival = once
        done.wait(_AIM_SECONDS)
        done.set()
