"""What 0.2.0 stores beyond what `written.py` covers. Its receivers and endpoints join those of a `Written`."""

import bcrypt

from tests.releases.written import LONG_WAIT, credentials
from tests.support.mail import reset_token
from tests.support.receiver import Answer, wait_until
from tests.support.system import PASSWORD, SECRET, Client

TENANT = "features"
LATER = Answer(503, b"busy", {"Retry-After": LONG_WAIT})
ONE_ATTEMPT = {"retryPolicy": "exponential", "maxAttempts": 1}


class Tenant:
    def __init__(self, name, written, url, root_key, start_receiver):
        Client(url, root_key).post("/api/admin/tenants", {"id": name})
        self.api, self._written, self._start_receiver = Client(url, root_key, name), written, start_receiver
        self._types = set()

    def endpoint(self, name, answer, events=None, **fields):
        """Unless `events` are given, it takes a type of its own."""
        app = self._written.receivers[name] = self._start_receiver(answer)
        body = {"url": app.url, "events": events or [self._type(name)], "secret": SECRET, **fields}
        self._written.endpoints[name] = self.api.post("/api/admin/webhooks", body)["id"]
        return f"/api/admin/webhooks/{self._written.endpoints[name]}"

    def emit(self, name, count):
        """Events of that endpoint's type, all of one aggregate, and numbered in their data."""
        body = {"eventType": self._type(name), "aggregateId": name}
        events = [self.api.post("/api/admin/events", body | {"data": {"n": n}})["id"] for n in range(count)]
        self._written.events.setdefault(name, []).extend(events)

    def statuses(self, name):
        deliveries = self.api.every(f"/api/admin/webhooks/{self._written.endpoints[name]}/deliveries")
        return sorted(each["status"] for each in deliveries)

    def _type(self, name):
        if name not in self._types:
            self.api.post("/api/admin/event-types", {"name": f"{name}.happened"})
            self._types.add(name)
        return f"{name}.happened"


def write_features(written, url, root_key, start_receiver, work):
    tenant = Tenant(TENANT, written, url, root_key, start_receiver)
    api = tenant.api
    api.patch("/api/admin/settings", {"autoDisableHours": 72})
    tenant.endpoint("filtered", LATER, filter={"data": {"n": [{"numeric": [">", 0]}]}}, maxConcurrency=2)
    tenant.endpoint("ordered", LATER, ordered=True)
    tenant.endpoint("signed", LATER, asymmetric=True)
    tenant.endpoint("gone", 410, **ONE_ATTEMPT)
    for name, count in {"filtered": 2, "ordered": 3, "signed": 1, "gone": 1, "erased": 1}.items():
        tenant.emit(name, count)
    # These move on by themselves while a local stack runs, so their tenant's answers are not compared.
    moving = Tenant("moving", written, url, root_key, start_receiver)
    moving.endpoint("watcher", 200, ["endpoint.*"])
    moving.endpoint("down", 500, autoRecover=True, **ONE_ATTEMPT)
    moving.endpoint("paced", 200, rateLimit=0.01)
    moving.emit("down", 2)
    moving.emit("paced", 3)

    password_hash = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
    api.post("/api/admin/users/import", {"users": [{"email": "imported@example.com", "passwordHash": password_hash}]})
    user = api.post("/api/admin/users", credentials("forgetful") | {"appAttributes": {"role": "editor"}})
    written.tokens["reset"] = reset_token(api, user)
    written.tokens["link"] = api.post("/api/admin/portal-links", {"webhookId": written.endpoints["ordered"]})["token"]
    limited = {"role": "publisher", "eventTypes": ["filtered.happened"]}
    written.tokens["limited"] = api.post("/api/admin/keys", limited)["token"]

    expected = {
        (tenant, "filtered"): ["retrying"],
        (tenant, "ordered"): ["pending", "pending", "retrying"],
        (tenant, "signed"): ["retrying"],
        (tenant, "gone"): ["failed"],
        (moving, "down"): ["failed", "failed"],
        (moving, "watcher"): ["succeeded"],
        (moving, "paced"): ["pending", "pending", "succeeded"],
    }

    def is_at_rest():
        work()
        is_routed = {each["status"] for each in api.every("/api/admin/events", type="user.created")} == {"succeeded"}
        return is_routed and all(each.statuses(name) == statuses for (each, name), statuses in expected.items())

    wait_until(is_at_rest)
    written.receivers["down"].answer(200)  # which only a probe will find out
    api.post("/api/admin/erasures", {"aggregateId": "erased", "types": ["erased.happened"]})
    written.sent = {name: list(each.requests) for name, each in written.receivers.items()}
