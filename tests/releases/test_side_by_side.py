"""During a deploy, and after a rollback, the latest release and today's code each finish what the other began.

Nothing here says which message leads to which request: only what is sent in the end, and how often.
"""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from uuid import uuid4

import pytest
from standardwebhooks import Webhook

from tests.releases.deployment import Side
from tests.releases.versions import Died
from tests.releases.written import FORMATS
from tests.support.system import PASSWORD, SECRET, Client, at_once

LONGER_THAN_A_LEASE = 300


@pytest.fixture(params=["released, then current", "current, then released"])
def sides(request, deployment):
    return [getattr(deployment, name) for name in request.param.split(", then ")]


@pytest.fixture
def subscribe(deployment, tenant):
    made = []

    def create(side, app, **fields):
        body = {"url": app.url, "events": ["user.updated"], "secret": SECRET, **fields}
        made.append(side.api(tenant).post("/api/admin/webhooks", body))
        return made[-1]

    yield create
    for endpoint in made:  # or a failed test's retries would go to whichever receiver gets its port next
        deployment.current.api(tenant).delete(f"/api/admin/webhooks/{endpoint['id']}")


def emit(api):
    return api.post("/api/admin/events", {"eventType": "user.updated", "aggregateId": uuid4().hex, "data": {}})["id"]


def deliveries(api, endpoint):
    return api.every(f"/api/admin/webhooks/{endpoint['id']}/deliveries")


def outcomes(api, endpoint):
    return [(each["status"], [one["statusCode"] for one in each["attempts"]]) for each in deliveries(api, endpoint)]


def received(app):
    """How often each event came, with every signature checked."""
    for request in app.requests:
        Webhook(SECRET).verify(request.body, request.headers)
    return Counter(request.headers["webhook-id"] for request in app.requests)


def settle(deployment):
    """Gives both versions time to send anything that they still mean to."""
    both = [deployment.released, deployment.current]
    deployment.advance(1000, workers=both, relays=both)
    deployment.advance(1000, workers=both[::-1], relays=both[::-1])


def test_events(deployment, sides, tenant, subscribe, receiver):
    (first, second), app = sides, receiver()
    subscribe(first, app, headers={"X-Team": "blue"})
    topic = deployment.system.subscribe_to_topic()

    def from_sql():
        return deployment.system.sql("SELECT authwire.emit('user.updated', 1, '{}'::json, %s) AS id", tenant)[0]["id"]

    events = [emit(first.api(tenant))]
    second.work()
    assert received(app) == Counter(events)

    for relay in sides:
        events.append(from_sql())
        deployment.advance(60, workers=[second], relays=[relay])
        assert received(app) == Counter(events)

        events.append(emit(first.api(tenant)))
        deployment.system.purge()
        deployment.advance(240, step=120, workers=[second], relays=[relay])
        assert received(app) == Counter(events)

    settle(deployment)
    assert received(app) == Counter(events)
    assert {request.headers["x-team"] for request in app.requests} == {"blue"}
    assert Counter(each["eventId"] for each in topic()) == Counter(events)


@pytest.mark.parametrize("messages", ["kept", "lost"])
def test_retries_keep_their_schedule_and_their_bytes(deployment, sides, tenant, subscribe, receiver, messages):
    (first, second), app = sides, receiver(500, 502, 503, 200)
    endpoint = subscribe(first, app)
    event = emit(first.api(tenant))
    first.work()
    for attempts, (wait, side) in enumerate([(60, second), (300, first), (900, second)], 1):
        if messages == "lost":
            deployment.system.purge()
        deployment.advance(wait // 3, workers=[side], relays=[side])
        assert received(app) == {event: attempts}
        if messages == "lost":
            deployment.advance(wait - wait // 3 + 120, workers=[side], relays=[side])
        else:
            deployment.advance(wait - wait // 3 + 2, workers=[side], relays=[])
        assert received(app) == {event: attempts + 1}

    settle(deployment)
    assert received(app) == {event: 4}
    assert len({(request.body, request.headers["x-bluauth-delivery"]) for request in app.requests}) == 1
    for side in sides:
        assert outcomes(side.api(tenant), endpoint) == [("succeeded", [500, 502, 503, 200])]


def test_every_format_renders_the_others_events_alike(deployment, sides, tenant, subscribe, receiver):
    (first, second), apps = sides, {name: receiver(500) for name in FORMATS}
    api, credentials = first.api(tenant), {"email": "ada@example.com", "password": PASSWORD}
    for name, app in apps.items():
        subscribe(first, app, format=name, events=["*"])
    user = f"/api/admin/users/{api.post('/api/admin/users', credentials)['id']}"
    Client(first.url, tenant=tenant).post("/api/auth/login", credentials)
    api.patch(user, {"name": "Ada é", "password": "another long password"})
    api.post(f"{user}/identities", {"provider": "google", "subject": "1"})
    api.post(f"{user}/deactivate")
    api.delete(user)

    first.work()
    counts = {name: len(app.requests) for name, app in apps.items()}
    for app in apps.values():
        app.answer(200)
    deployment.advance(180, workers=[second], relays=[second])
    for name, app in apps.items():
        bodies = [each.body for each in app.requests]
        assert counts[name] >= 7
        assert Counter(bodies[counts[name] :]) == Counter(bodies[: counts[name]]), name


def test_the_deployers_destination_and_invoker(deployment, tenant, subscribe, receiver):
    app, store = receiver(500, 500, 200), receiver(500, 500, 200)
    subscribe(deployment.released, app)
    with ExitStack() as started:
        env = {"AUTHWIRE_EXTENSIONS": "company", "STORE_URL": store.url}
        old, new = (
            Side(each.version, deployment, started, **env) for each in (deployment.released, deployment.current)
        )
        event = emit(deployment.released.api(tenant))
        for seconds, side in ((1, old), (180, new), (420, old), (1000, new)):
            deployment.advance(seconds, workers=[side], relays=[deployment.current])

    stored = [each for each in store.bodies if each["id"] == event]
    assert stored == [stored[0]] * 3
    assert received(app) == {event: 3}
    seen = [each["seen"] for each in app.bodies]
    assert seen == [seen[0] | {"attempt": number} for number in (1, 2, 3)]
    found = deployment.current.api(tenant).every(f"/api/admin/events/{event}/deliveries")
    assert Counter((each["destination"], each["status"]) for each in found) == Counter(
        [("store", "succeeded"), (None, "succeeded")]
    )


def test_replays(deployment, sides, tenant, subscribe, receiver):
    (first, second), app = sides, receiver(500)
    api = first.api(tenant)
    endpoint = subscribe(first, app, retryPolicy="exponential", maxAttempts=1)
    events = [emit(api) for _ in range(5)]
    first.work()
    assert outcomes(second.api(tenant), endpoint) == [("failed", [500])] * 5
    app.answer(200)
    delivery = {each["eventId"]: each["id"] for each in deliveries(api, endpoint)}

    api.post(f"/api/admin/deliveries/{delivery[events[0]]}/replay")
    api.post(f"/api/admin/events/{events[1]}/retry")
    api.post(f"/api/v2/failed-events/{events[2]}/retry")
    second.work()
    assert received(app) == Counter(events + events[:3])

    moment = api.get(f"/api/admin/events/{events[3]}")["timestamp"]
    assert api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": moment, "until": moment})["count"] == 1
    deployment.advance(60, workers=[second], relays=[second])
    assert received(app) == Counter(events + events[:4])

    first.relay({"task": "replay"})
    deployment.advance(60, workers=[second], relays=[second])
    assert received(app) == Counter(events * 2)

    settle(deployment)
    assert received(app) == Counter(events * 2)
    assert outcomes(api, endpoint) == [("succeeded", [500, 200])] * 5


class Held:
    """An answer that waits to be let go."""

    def __init__(self, status):
        self._status, self._free = status, threading.Event()

    def __call__(self, _request):
        self._free.wait(60)
        return self._status

    def let_go(self):
        self._free.set()


@pytest.mark.parametrize("holder", ["finishes", "dies", "outlives its lease"])
def test_leases(deployment, sides, tenant, subscribe, receiver, holder):
    (first, second), held = sides, Held(200 if holder == "finishes" else 500)
    app = receiver(held, 204)
    endpoint = subscribe(first, app, timeoutSeconds=60)
    event = emit(first.api(tenant))
    with ThreadPoolExecutor(1) as pool:
        holding = pool.submit(first.poller.dispatch, first.poller.receive())
        try:
            app.wait_for(1)
            if holder == "dies":
                first.worker.kill()
                assert isinstance(holding.exception(), Died)
            deployment.system.enqueue({"eventId": event, "tenantId": tenant})  # SQS may double any message
            deployment.advance(10, workers=[second], relays=[second])
            assert received(app) == {event: 1}
            if holder != "finishes":
                # Only a worker that stands still can outlive its lease.
                with nullcontext() if holder == "dies" else first.worker.frozen():
                    deployment.advance(LONGER_THAN_A_LEASE, workers=[second], relays=[second])
                assert received(app) == {event: 2}
        finally:
            held.let_go()
        if holder != "dies":
            holding.result()

    settle(deployment)
    assert received(app) == {event: 1 if holder == "finishes" else 2}
    assert outcomes(second.api(tenant), endpoint) == [("succeeded", [200 if holder == "finishes" else 204])]


def test_filters_and_order(deployment, sides, tenant, subscribe, receiver):
    (first, second), app = sides, receiver(500, 200)
    subscribe(first, app, ordered=True, filter={"data": {"n": [{"anything-but": 1}]}})
    body = {"eventType": "user.updated", "aggregateId": "1"}
    for side, numbers in ((first, (0, 1, 2)), (second, (3, 1, 4))):
        for number in numbers:
            side.api(tenant).post("/api/admin/events", body | {"data": {"n": number}})
        side.work()
        assert [each["data"]["n"] for each in app.bodies] == [0]
    deployment.advance(240, step=80, workers=[second], relays=[second])
    assert [each["data"]["n"] for each in app.bodies] == [0, 0, 2, 3, 4]


def test_a_rollback_and_a_second_upgrade(deployment, tenant, subscribe, receiver):
    """Each deploy runs that version's own `migrate`, and from then on only its functions."""
    old, new, app = deployment.released, deployment.current, receiver()
    endpoint, events = subscribe(new, app), []
    for leaving, coming in ((new, old), (old, new)):
        app.answer(500)
        events.append(emit(leaving.api(tenant)))
        leaving.work()
        events.append(emit(leaving.api(tenant)))
        app.answer(200)
        coming.migrate()
        events.append(emit(coming.api(tenant)))
        deployment.advance(240, step=120, workers=[coming], relays=[coming])
        assert [status for status, _ in outcomes(coming.api(tenant), endpoint)] == ["succeeded"] * len(events)
    assert received(app) == Counter(events + events[::3])


def test_both_at_once_on_doubled_messages(deployment, tenant, subscribe, receiver):
    both, refused = [deployment.released, deployment.current], set()

    def refuse_once(request):
        is_new = request.headers["webhook-id"] not in refused
        refused.add(request.headers["webhook-id"])
        return 500 if is_new else 200

    def run(index):
        both[index].relay()
        both[index].work()

    steady, shaky = receiver(), receiver(refuse_once)
    endpoints = subscribe(both[0], steady), subscribe(both[1], shaky)
    events = [emit(side.api(tenant)) for side in both * 20]
    for _ in range(3):
        for event in events:
            deployment.system.enqueue({"eventId": event, "tenantId": tenant})
        at_once(2, run)
        deployment.skip(120)

    settle(deployment)
    assert (received(steady), received(shaky)) == (Counter(events), Counter(events * 2))
    for side in both:
        assert outcomes(side.api(tenant), endpoints[0]) == [("succeeded", [200])] * len(events)
        assert outcomes(side.api(tenant), endpoints[1]) == [("succeeded", [500, 200])] * len(events)
    assert deployment.system.messages(deployment.system.messaging.dead_letter_url) == []


def test_users_sessions_keys_and_hooks(sides, tenant, receiver):
    (first, second), hook = sides, receiver({"is_allowed": True})
    credentials = {"email": "ada@example.com", "password": PASSWORD}
    user = first.api(tenant).post("/api/admin/users", credentials)
    session = Client(first.url, tenant=tenant).post("/api/auth/login", credentials)["sessionToken"]
    key = first.api(tenant).post("/api/admin/keys", {"role": "viewer"})["token"]
    first.api(tenant).post("/api/admin/hooks", {"trigger": "session.pre_create", "url": hook.url, "secret": SECRET})

    assert Client(second.url, tenant=tenant).post("/api/auth/login", credentials)["user"]["id"] == user["id"]
    assert received(hook).total() == 1
    assert Client(second.url, key).get(f"/api/admin/users/{user['id']}")["email"] == user["email"]
    Client(second.url, session, tenant).post("/api/auth/logout")
    Client(first.url, session, tenant).get("/api/auth/me", expect=401)
    second.work()
