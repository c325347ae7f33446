"""The endpoints' side: one server that checks signatures and keeps its own record of every request."""

import asyncio
import hashlib
import json
import math
import socket
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from aiohttp import web
from standardwebhooks import Webhook, WebhookAsymmetric, WebhookVerificationError

from authwire.signing import secrets


def _anything(event):
    return True


@dataclass(frozen=True)
class Endpoint:
    name: str
    events: tuple
    tenant: str = "default"
    format: str = "bluauth"
    timeout_seconds: int = 10
    max_concurrency: int | None = None
    answer_seconds: float = 0
    refusing: float = 0  # the share of events that it answers with 503, once or twice, before it takes them
    rejecting: float = 0  # the share that it never takes
    max_attempts: int | None = None  # of the exponential schedule. None: the fixed one
    ordered: bool = False
    rate_limit: float | None = None
    filter: dict | None = None
    passes: Callable = _anything  # what `filter` means, said without Authwire's matcher
    asymmetric: bool = False
    transport: str = "http"  # or "queue", "bus" or "function"

    @property
    def attempts(self):
        return self.max_attempts or 4

    @property
    def shortest_wait(self):
        """Before a retry, in seconds of the schedule."""
        return 8 if self.max_attempts else 60

    def subscribes_to(self, event):
        return event.tenant == self.tenant and any(fnmatchcase(event.type, each) for each in self.events)

    def wants(self, event):
        return self.subscribes_to(event) and self.passes(event)

    def rejects(self, number):
        return 99 - number % 100 < self.rejecting * 100


@dataclass(frozen=True, slots=True)
class Arrival:
    endpoint: str
    event_id: str
    data: dict | None  # None: the signature was wrong
    digest: bytes
    sent: float  # by its `webhook-timestamp`, so rounded down to the second
    at: float
    acknowledged: bool
    answered: float  # at the earliest
    sender: str  # the address that it came from


class Receivers:
    def __init__(self, endpoints):
        self.arrivals = []
        self.on_arrival = None  # called with each, before the answer
        self.secrets = {each.name: secrets.generate() for each in endpoints}
        self.ids = {}  # of the endpoints, by name, once they are registered
        self._endpoints = {each.name: each for each in endpoints}
        self._verifiers = {name: [Webhook(secret)] for name, secret in self.secrets.items()}
        self._seen = Counter()
        self._data = {}  # by event, so that a long run keeps one copy
        listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
        self.port = listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(listener),), daemon=True)
        self._thread.start()

    def change(self, name, **fields):
        self._endpoints[name] = replace(self._endpoints[name], **fields)

    def trust(self, name, public_key):
        self._verifiers[name].append(WebhookAsymmetric(self.ids[name], [public_key]))

    def take(self, name, headers, body, sender):
        """Record a request, and decide its answer."""
        endpoint, event_id = self._endpoints[name], sys.intern(headers["webhook-id"])
        data = self._verified(endpoint, headers, body)
        if data == self._data.setdefault(event_id, data):
            data = self._data[event_id]
        self._seen[endpoint.name, event_id] += 1
        acknowledged = data is not None and self._seen[endpoint.name, event_id] > _refusals(endpoint, data["number"])
        sent, digest, now = int(headers["webhook-timestamp"]), hashlib.sha256(body).digest(), time.time()
        answered = now + endpoint.answer_seconds
        arrival = Arrival(endpoint.name, event_id, data, digest, sent, now, acknowledged, answered, sys.intern(sender))
        self.arrivals.append(arrival)
        if on_arrival := self.on_arrival:
            on_arrival(arrival)
        return arrival

    def close(self):
        self._closing.set()
        self._thread.join()

    async def _serve(self, listener):
        runner = web.ServerRunner(web.Server(self._receive, access_log=None), shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, listener, backlog=1024).start()
        await asyncio.to_thread(self._closing.wait)
        await runner.cleanup()

    async def _receive(self, request):
        try:
            body = await request.read()
        except ConnectionError:  # its sender was killed
            return web.Response(status=400)
        arrival = self.take(request.path[1:], dict(request.headers), body, request.remote)
        await asyncio.sleep(arrival.answered - arrival.at)
        return web.Response(status=200 if arrival.acknowledged else 503)

    def _verified(self, endpoint, headers, body):
        """The event's data, or None if a signature is wrong. Buses and functions get no signature."""
        try:
            for verifier in self._verifiers[endpoint.name] if endpoint.transport in ("http", "queue") else ():
                verifier.verify(body, headers)
        except WebhookVerificationError:
            return None
        parsed = json.loads(body)
        return parsed.get("data", parsed.get("payload"))


def _refusals(endpoint, number):
    """Unless it rejects the event, never so many that the schedule's attempts run out."""
    if endpoint.rejects(number):
        return math.inf
    return 1 + (number % 7 == 0) if number % 100 < endpoint.refusing * 100 else 0
