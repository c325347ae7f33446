"""Has a release write some of everything that 0.1.0 could, and notes what it then shows."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import psycopg

from tests.support.receiver import Answer, wait_until
from tests.support.system import OTHER_SECRET, PASSWORD, SECRET, Client

FORMATS = ("bluauth", "authgear", "skygear", "authhero")
TENANTS = ("default", "acme")
SHORT_WAIT, LONG_WAIT = 800, 3600  # the first is a hidden message's to time, and the second the relay's
ORDER = {"z": 1, "total": 10**30, "a": [0.1, None, 'é \U0001f600 \u2028 \\ "']}

# Where the ids for a route's path come from.
_LISTS = {
    "user_id": "/api/admin/users",
    "event_id": "/api/admin/events",
    "hook_id": "/api/admin/hooks",
    "webhook_id": "/api/admin/webhooks",
    "delivery_id": "/api/admin/webhooks/{webhook_id}/deliveries",
}


@dataclass
class Written:
    receivers: dict = field(default_factory=dict)
    endpoints: dict = field(default_factory=dict)
    events: dict = field(default_factory=dict)  # by endpoint, the ids of those emitted for it
    tokens: dict = field(default_factory=dict)
    order: dict = field(default_factory=dict)
    sent: dict = field(default_factory=dict)  # by receiver, the release's requests
    backlog: list = field(default_factory=list)  # ids of events that the release left unsent
    answers: dict = field(default_factory=dict)  # by tenant and path
    cursors: dict = field(default_factory=dict)  # likewise: a cursor, and the page that it led to
    totals: dict = field(default_factory=dict)  # of the statistics, by tenant
    feed_end: str = ""


def credentials(name):
    return {"email": f"{name}@example.com", "password": PASSWORD}


def order(number):
    return {"eventType": "order.paid", "aggregateId": str(number), "data": ORDER}


def write(url, root_key, start_receiver, work):
    """`work` gives the release's worker a turn."""
    written, api, public = Written(), Client(url, root_key), Client(url)

    def endpoint(name, answer, events, tenant=None, **fields):
        written.receivers[name] = start_receiver(answer)
        body = {"url": written.receivers[name].url, "events": events, "secret": SECRET, **fields}
        written.endpoints[name] = Client(url, root_key, tenant).post("/api/admin/webhooks", body)["id"]
        return f"/api/admin/webhooks/{written.endpoints[name]}"

    def later(seconds):
        return Answer(503, b"busy", {"Retry-After": seconds})

    for tenant in ("acme", "backlog"):
        api.post("/api/admin/tenants", {"id": tenant})
    api.patch("/api/admin/settings", {"signupEnabled": True, "languages": ["fr", "en"], "audience": "shop"})
    api.post("/api/admin/event-types", {"name": "order.paid", "schema": {"type": "object", "required": ["total"]}})
    for name, wait in zip(FORMATS, (SHORT_WAIT, LONG_WAIT) * 2, strict=True):
        endpoint(name, later(wait), ["user.created"], format=name, headers={"X-Team": name}, clientId="shop")
    rotated = endpoint("rotated", later(SHORT_WAIT), ["order.paid"], retryPolicy="exponential", timeoutSeconds=7)
    api.patch(rotated, {"secret": OTHER_SECRET, "overlapSeconds": 86400})
    endpoint("healthy", 200, ["user.created", "order.paid"], description="Takes everything")
    endpoint("dead", 500, ["order.paid"], retryPolicy="exponential", maxAttempts=1)
    paused, deleted = (endpoint(name, later(LONG_WAIT), ["order.paid"]) for name in ("paused", "deleted"))
    endpoint("acme", later(LONG_WAIT), ["user.created"], tenant="acme")
    endpoint("backlog", 200, ["user.updated"], tenant="backlog")

    written.receivers["hook"] = start_receiver({"is_allowed": True})
    hook = {"trigger": "session.pre_create", "url": written.receivers["hook"].url, "secret": SECRET}
    api.post("/api/admin/hooks", hook)
    api.post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "ensure-username"})

    public.post("/api/auth/signup", credentials("ada") | {"name": "Ada", "customAttributes": {"z": 1, "a": "é"}})
    grace = api.post("/api/admin/users", credentials("grace") | {"emailVerified": True})
    social = {"email": grace["email"], "emailVerified": True, "identity": {"provider": "google", "subject": "1"}}
    assert api.post("/api/admin/users", social)["linkedTo"] == grace["id"]
    api.post(f"/api/admin/users/{api.post('/api/admin/users', credentials('barred'))['id']}/deactivate")
    api.delete(f"/api/admin/users/{api.post('/api/admin/users', credentials('gone'))['id']}")
    Client(url, root_key, "acme").post("/api/admin/users", credentials("wile"))

    tokens = written.tokens
    for name in ("ended session", "other session", "session"):
        tokens[name] = public.post("/api/auth/login", credentials("ada"))["sessionToken"]
    Client(url, tokens["ended session"]).post("/api/auth/logout")
    tokens["access"] = Client(url, tokens["session"]).post("/api/auth/token")["accessToken"]
    for name in ("invited", "also-invited"):
        tokens[name] = api.post("/api/admin/invitations", {"email": credentials(name)["email"]})["token"]
    for role in ("admin", "viewer", "publisher"):
        tokens[role] = api.post("/api/admin/keys", {"role": role, "name": role})["token"]
    written.order = api.post("/api/admin/events", order(1), headers={"Idempotency-Key": "first"})
    api.post("/api/admin/events", order(2))

    def all_were_attempted():
        work()
        for each in (api, Client(url, root_key, "acme")):
            if each.get("/api/admin/events", status="pending")["data"]:
                return False
            for webhook in each.every("/api/admin/webhooks"):
                if each.get(f"/api/admin/webhooks/{webhook['id']}/deliveries", status="pending")["data"]:
                    return False
        return True

    wait_until(all_were_attempted)
    api.patch(paused, {"isActive": False})
    api.delete(deleted)
    written.sent = {name: list(each.requests) for name, each in written.receivers.items()}
    return written


def emit_from_sql(database_url):
    with psycopg.connect(database_url) as connection:
        return connection.execute("SELECT authwire.emit('user.updated', 1, '{}'::json, 'backlog')::text").fetchone()[0]


def note_answers(written, url, root_key, tenants):
    """Reads every admin route that the release's OpenAPI document gives, for everything that there is."""
    paths = Client(url).get("/openapi.json")["paths"]
    routes = [path for path in paths if "get" in paths[path] and path.startswith(("/api/admin/", "/api/v2/"))]
    routes = [route for route in routes if not route.endswith("/routing")]  # an explanation, and not stored data
    routes.sort(key=lambda route: (route.count("{"), "{delivery_id}" in route))
    for tenant in tenants:
        api, ids, paged = Client(url, root_key, tenant), defaultdict(list), set()
        for route in routes:
            names = re.findall(r"{(\w+)}", route)
            for path in [route.format(**{name: each}) for name in names for each in ids[name]] if names else [route]:
                if route == "/api/admin/stats":
                    written.totals[tenant] = api.get(path)["totals"]  # the rest of it depends on the time
                    continue
                answer = written.answers[tenant, path] = api.get(path)
                assert not answer.get("hasMore"), path
                for name in (name for name, source in _LISTS.items() if source == route):
                    ids[name] += [each["id"] for each in answer["data"]]
                if "nextCursor" in answer and len(answer["data"]) > 1 and route not in paged:
                    paged.add(route)  # one cursor for each route is enough
                    cursor = api.get(path, limit=1)["nextCursor"]
                    written.cursors[tenant, path] = cursor, api.get(path, cursor=cursor)
    written.feed_end = written.answers["default", "/api/admin/events"]["nextCursor"]
