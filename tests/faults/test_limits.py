"""Every documented limit, just inside, just past and far past, with the handlers under a memory cap."""

import json
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from uuid import uuid4

import psycopg
import pytest

from authwire.local import stack, wiring
from authwire.local.aws import create_messaging, environment
from authwire.local.gateway import Gateway
from authwire.local.poller import Poller
from tests.chaos.process import Died, Process
from tests.support.receiver import Answer
from tests.support.system import PASSWORD, Client

MEMORY_MIB = 256
KIB, MIB = 1024, 1024 * 1024
FAR = MIB - KIB  # as far past a field's limit as a body has room for
FLOOD = 2 * MEMORY_MIB * MIB  # an answer that would not fit in memory


@dataclass
class Capped:
    url: str
    root_key: str
    database_url: str
    poller: Poller
    variables: dict

    def work(self):
        while records := self.poller.receive():
            self.poller.dispatch(records)


@pytest.fixture(scope="module")
def capped(postgres, secrets):
    """One process for each handler. Neither is ever restarted, so a test that ends one fails the rest."""
    name = f"limits_{uuid4().hex}"
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    messaging = create_messaging(name)
    variables = stack.handler_environment(postgres.url(name), messaging, secrets, "http://127.0.0.1")
    with ExitStack() as started:
        with environment(variables):
            api, worker = (
                started.enter_context(closing(Process(spec, memory_mib=MEMORY_MIB)))
                for spec in (wiring.API, wiring.WORKER)
            )
        gateway = Gateway(api)
        gateway.start()
        started.callback(gateway.stop)
        yield Capped(gateway.url, secrets.root_key, postgres.url(name), Poller(messaging, worker), variables)


@pytest.fixture
def api(capped):
    """The root key, in a new tenant."""
    tenant = Client(capped.url, capped.root_key).post("/api/admin/tenants", {"id": f"t{uuid4().hex}"})
    return Client(capped.url, capped.root_key, tenant["id"])


def check(response, status, *words):
    assert response.status_code == status, response.text[:1000]
    assert len(response.content) < 8 * KIB or response.ok
    for word in words:
        assert word in response.json()["error"]["message"]


def filled(size, **fields):
    """An object whose compact JSON is this many bytes. Its text has two bytes to a character."""
    room = size - len(json.dumps({**fields, "x": ""}, separators=(",", ":")))
    return {**fields, "x": "é" * (room // 2) + "a" * (room % 2)}


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()


def post(api, path, body, method="POST"):
    return api.raw(method, path, data=body if isinstance(body, bytes) else compact(body))


def event(data):
    return b'{"eventType":"user.created","aggregateId":"a","data":%b}' % data


def flood(status, sent):
    """An answer of FLOOD bytes, sent for as long as it is read."""

    def answer(request):
        with suppress(OSError):
            request.connection.sendall(f"HTTP/1.1 {status} X\r\nContent-Length: {FLOOD}\r\n\r\n".encode())
            for _ in range(FLOOD // MIB):
                request.connection.sendall(b"a" * MIB)
                sent.append(MIB)

    return answer


def test_the_cap_is_enforced(capped):
    with environment(capped.variables), closing(Process(wiring.API, memory_mib=16)) as process, pytest.raises(Died):
        process.warm()


@pytest.mark.parametrize(("size", "refusal"), [(MIB, ()), (MIB + 1, ("1 MiB",)), (6 * MIB, ("1 MiB",))])
def test_request_body(api, size, refusal):
    check(post(api, "/api/admin/events", event(b"{}").ljust(size)), 413 if refusal else 201, *refusal)


@pytest.mark.parametrize("brackets", [(b"[", b"]"), (b'{"a":', b"}")], ids=["arrays", "objects"])
@pytest.mark.parametrize(
    ("depth", "refusal"), [(32, ()), (33, ("32 deep",)), (900, ("32 deep",)), (FAR // 6, ("32 deep",))]
)
def test_nesting(api, brackets, depth, refusal):
    opening, ending = (each * (depth - 2) for each in brackets)
    check(post(api, "/api/admin/events", event(b'{"a":%b0%b}' % (opening, ending))), 400 if refusal else 201, *refusal)


@pytest.mark.parametrize(("size", "refusal"), [(256 * KIB, ()), (256 * KIB + 1, ("256 KiB",)), (FAR, ("256 KiB",))])
def test_event_data(api, capped, receiver, size, refusal):
    app, data = receiver(), filled(size)
    api.post("/api/admin/webhooks", {"url": app.url, "events": ["user.created"]})
    check(post(api, "/api/admin/events", event(compact(data))), 413 if refusal else 201, *refusal)
    capped.work()
    assert [body["data"] for body in app.bodies] == ([] if refusal else [data])


@pytest.mark.parametrize(
    ("path", "body", "status", "word"),
    [
        ("events", lambda: event(compact({"a": [{}] * (FAR // 3)})), 413, "256 KiB"),
        ("events", lambda: event(b'{"a":%b}' % (b"9" * FAR)), 400, "1e308"),
        ("users", lambda: {"email": "a@example.com", "customAttributes": {"a": [[]] * (FAR // 3)}}, 413, "64 KiB"),
        ("users", lambda: {f"{n:x}": 0 for n in range(FAR // 10)}, 400, "email"),
        ("webhooks", lambda: {"url": "http://127.0.0.1/", "events": [0] * (FAR // 2)}, 400, "500"),
        ("webhooks", lambda: {"headers": {f"{n:x}": 0 for n in range(FAR // 10)}}, 400, "headers"),
    ],
    ids=["objects", "digits", "attributes", "unknown fields", "event names", "headers"],
)
def test_a_body_of_the_most_parts_that_fit(api, path, body, status, word):
    check(post(api, f"/api/admin/{path}", body()), status, word)


@pytest.mark.parametrize(("size", "refusal"), [(64 * KIB, ()), (64 * KIB + 1, ("64 KiB",)), (FAR, ("64 KiB",))])
def test_user_attributes(api, size, refusal):
    attributes = {"customAttributes": filled(size)}
    check(post(api, "/api/admin/users", {"email": "a@example.com", **attributes}), 413 if refusal else 201, *refusal)
    user = api.post("/api/admin/users", {"email": "b@example.com"})
    check(post(api, f"/api/admin/users/{user['id']}", attributes, "PATCH"), 413 if refusal else 200, *refusal)


@pytest.mark.parametrize(("length", "refusal"), [(2048, ()), (2049, ("url", "2048")), (FAR, ("url", "2048"))])
@pytest.mark.parametrize(("path", "fields"), [("webhooks", {"events": []}), ("hooks", {"trigger": "user.pre_create"})])
def test_url(api, receiver, path, fields, length, refusal):
    body = {"url": receiver().url.ljust(length, "a"), **fields}
    check(post(api, f"/api/admin/{path}", body), 400 if refusal else 201, *refusal)


@pytest.mark.parametrize(
    ("length", "limit"), [(0, "8"), (7, "8"), (8, None), (256, None), (257, "256"), (FAR // 2, "256")]
)
def test_password(api, length, limit):
    refusal = ("password", limit) if limit else ()
    api.patch("/api/admin/settings", {"signupEnabled": True})
    for number, path in enumerate(("/api/admin/users", "/api/auth/signup")):
        body = {"email": f"{number}@example.com", "password": "é" * length}
        check(post(api, path, body), 400 if refusal else 201, *refusal)
    if length > 256:
        check(post(api, "/api/auth/login", body), 400, *refusal)


def test_a_tokens_signed_part(api, capped, receiver):
    padding = 0

    def add_a_claim(request):
        claims = request.json["payload"]["jwt"]["payload"] | {"x": "a" * padding}
        return {"is_allowed": True, "mutations": {"jwt": {"payload": claims}}}

    def signed_length():
        return len(session.post("/api/auth/token")["accessToken"].rpartition(".")[0])

    credentials = {"email": "a@example.com", "password": PASSWORD}
    api.post("/api/admin/users", credentials)
    api.post("/api/admin/hooks", {"trigger": "oidc.jwt.pre_create", "url": receiver(add_a_claim).url})
    session = Client(capped.url, api.post("/api/auth/login", credentials)["sessionToken"], api.headers["X-Tenant-Id"])
    padding = (4090 - signed_length()) * 3 // 4
    lengths = []
    while (response := session.raw("POST", "/api/auth/token")).ok and len(lengths) < 20:
        lengths.append(len(response.json()["accessToken"].rpartition(".")[0]))
        padding += 1
    assert lengths[-1] in (4095, 4096)  # base64 skips one length in four
    check(response, 502, "4,096")
    padding = 250 * KIB
    check(session.raw("POST", "/api/auth/token"), 502, "4,096")


@pytest.mark.parametrize(("size", "refusal"), [(256 * KIB, ()), (256 * KIB + 1, ("256 KiB",)), (FLOOD, ("256 KiB",))])
def test_a_hooks_answer(api, receiver, size, refusal):
    sent = []
    hook = receiver(flood(200, sent) if size == FLOOD else Answer(body=b'{"is_allowed":true}'.ljust(size)))
    api.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": hook.url})
    check(post(api, "/api/admin/users", {"email": "a@example.com"}), 502 if refusal else 201, *refusal)
    assert len(api.every("/api/admin/users")) == (0 if refusal else 1)
    assert sum(sent) < FLOOD // 8  # sockets buffer a few MiB that nobody reads


@pytest.mark.parametrize(("status", "result"), [(200, "succeeded"), (500, "retrying")])
@pytest.mark.parametrize("size", [4 * KIB, 4 * KIB + 1, 64 * KIB, 64 * KIB + 1, FLOOD])
def test_a_receivers_answer(api, capped, receiver, size, status, result):
    sent = []
    app = receiver(flood(status, sent) if size == FLOOD else Answer(status, b"a" * size))
    path = f"/api/admin/webhooks/{api.post('/api/admin/webhooks', {'url': app.url, 'events': ['user.created']})['id']}"
    check(post(api, "/api/admin/events", event(b"{}")), 201)
    capped.work()
    (delivery,) = api.every(f"{path}/deliveries")
    api.delete(path)
    assert delivery["status"] == result
    assert [(each["statusCode"], each["responseSnippet"]) for each in delivery["attempts"]] == [(status, "a" * 4 * KIB)]
    assert sum(sent) < FLOOD // 8


def test_endpoints_per_tenant(api, capped, receiver):
    body = {"url": receiver().url, "events": []}
    first = api.post("/api/admin/webhooks", body)

    def copy(count):
        with psycopg.connect(capped.database_url) as connection:
            connection.execute(
                """
                INSERT INTO authwire.endpoints OVERRIDING USER VALUE
                SELECT copy.* FROM authwire.endpoints w, generate_series(1, %s) AS n,
                    jsonb_populate_record(w, jsonb_build_object('id', md5(w.id::text || n || %s)::uuid)) AS copy
                WHERE w.id = %s
                """,
                [count, uuid4().hex, first["id"]],
            )

    copy(998)
    last = api.post("/api/admin/webhooks", body)
    check(post(api, "/api/admin/webhooks", body), 400, "endpoints", "1,000")
    api.delete(f"/api/admin/webhooks/{last['id']}")
    check(post(api, "/api/admin/webhooks", body), 201)
    copy(10_000)
    check(post(api, "/api/admin/webhooks", body), 400, "endpoints", "1,000")


def test_hooks_per_trigger(api, receiver):
    body = {"trigger": "user.pre_create", "url": receiver().url}
    for number in range(1, 41):
        check(post(api, "/api/admin/hooks", body), *((201,) if number <= 20 else (400, "trigger", "20")))
    elsewhere = api.post("/api/admin/hooks", body | {"trigger": "user.pre_delete"})
    check(post(api, f"/api/admin/hooks/{elsewhere['id']}", body, "PATCH"), 400, "trigger", "20")
