"""What an admin does through the API while the faults strike: holding endpoints, and replaying deliveries."""

import itertools
import math
import random
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

_PATIENCE_SECONDS = 120
_REPLAYS_OF_A_STATUS = 3


@dataclass(frozen=True)
class Hold:
    endpoint: str
    started: float  # when the API had answered
    ended: float  # when the API was first asked to release it


@dataclass(frozen=True)
class Replay:
    event_id: str
    endpoint: str
    asked: float
    accepted: float = math.inf  # never, if the API was unavailable. It may have been stored even so


class Admin:
    def __init__(self, stage, application, seed):
        self.holds, self.replays = [], []
        self._stage = stage
        self._application = application
        self._chance = random.Random(f"{seed}:admin")
        self._hold_seconds = itertools.cycle((10, 25, 2))  # some outlast a lease, and some a whole retry schedule
        self._releaser = ThreadPoolExecutor(1)
        self._releasing = None

    def hold(self):
        """Hold the ordered endpoint and two others. They are released later, while other faults strike."""
        self.wait_for_release()
        endpoints = [each for each in self._stage.endpoints if each.name == "ordered"]
        endpoints += self._chance.sample([each for each in self._stage.endpoints if each not in endpoints], 2)
        started = {}
        with self._application.paused():  # so that events are left for the hold to keep back
            for each in endpoints:
                self._set_held(each, True)
                started[each.name] = time.time()
        self._releasing = self._releaser.submit(self._release, endpoints, started, next(self._hold_seconds))

    def wait_for_release(self):
        if self._releasing:
            self._releasing.result()

    def replay(self):
        """Replay the newest deliveries of each status. Some are under way, or wait for an earlier event."""
        names = {endpoint_id: name for name, endpoint_id in self._stage.receivers.ids.items()}
        for client, status in itertools.product(
            self._stage.clients.values(), ("pending", "retrying", "failed", "succeeded")
        ):
            path = f"/api/admin/deliveries?status={status}&limit={_REPLAYS_OF_A_STATUS}"
            for delivery in _insist(client, "GET", path)["data"]:
                asked, response = time.time(), client.raw("POST", f"/api/admin/deliveries/{delivery['id']}/replay")
                assert response.ok or response.status_code == 503, response.text
                accepted = time.time() if response.ok else math.inf
                self.replays.append(Replay(delivery["eventId"], names[delivery["webhookId"]], asked, accepted))

    def close(self):
        self._releaser.shutdown()

    def _release(self, endpoints, started, seconds):
        time.sleep(seconds)
        for each in endpoints:
            self.holds.append(Hold(each.name, started[each.name], time.time()))
            self._set_held(each, False)

    def _set_held(self, endpoint, is_held):
        path = f"/api/admin/webhooks/{self._stage.receivers.ids[endpoint.name]}"
        assert _insist(self._stage.clients[endpoint.tenant], "PATCH", path, {"isHeld": is_held})["isHeld"] is is_held


def _insist(client, method, path, body=None):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (response := client.raw(method, path, body)).status_code == 503 and time.monotonic() < deadline:
        time.sleep(0.2)
    assert response.ok, response.text
    return response.json()
