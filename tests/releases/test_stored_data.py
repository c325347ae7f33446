"""The databases and data folders that the releases wrote open whole, and the work left in them is finished.

Each is written and opened once, and the tests of it then share it.
"""

import json
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import jwt
import pytest
from standardwebhooks import Webhook, WebhookAsymmetric

from tests.cli.processes import Process
from tests.releases.comparison import of_answers
from tests.releases.deployment import deployed
from tests.releases.versions import CURRENT, FIRST, LATEST, ClockFile
from tests.releases.written import (
    FORMATS,
    LONG_WAIT,
    TENANTS,
    credentials,
    emit_from_sql,
    note_answers,
    order,
    write,
)
from tests.releases.written_by_latest import TENANT, write_features
from tests.support.mail import reset
from tests.support.receiver import Receiver, wait_until
from tests.support.system import OTHER_SECRET, PASSWORD, SECRET, Client

WAITING = (*FORMATS, "rotated", "acme")


@contextmanager
def database(release, request, folder, start_receiver):
    with deployed(release, *map(request.getfixturevalue, ("aws", "postgres", "secrets")), folder) as deployment:
        old, new, system = deployment.released, deployment.current, deployment.system
        written = write(old.url, system.root_key, start_receiver, old.work)
        write_features(written, old.url, system.root_key, start_receiver, old.work)

        def emit():
            body = {"eventType": "user.updated", "aggregateId": "1", "data": {}}
            return old.api("backlog").post("/api/admin/events", body)["id"]

        # Left waiting: the relay's message for an event whose first was lost, the topic's, and an unpublished event.
        written.backlog.append(emit())
        old.poller.receive()
        deployment.advance(120, workers=[], relays=[old])
        written.backlog += [emit(), emit_from_sql(system.database_url)]
        note_answers(written, old.url, system.root_key, (*TENANTS, TENANT, "backlog"))
        new.migrate()

        def work(seconds=0):
            if not seconds:
                return new.work()
            return deployment.advance(seconds, workers=[new], relays=[new])

        yield written, Client(new.url, system.root_key), work


@contextmanager
def data_folder(release, _request, folder, start_receiver):
    clock = ClockFile(folder / "clock")

    @contextmanager
    def dev(version, *options):
        program = version.program("command", clock=clock.path)
        with closing(Process("dev", "--port", 0, "--json", "--data", data, *options, program=program)) as process:
            process.wait_for(lambda: process.out.endswith("\n"))
            yield json.loads(process.out)
            process.stop()

    with tempfile.TemporaryDirectory(prefix="authwire-test-") as home:
        data = Path(home)
        with dev(release) as ready:
            root_key = ready["adminToken"]
            written = write(ready["url"], root_key, start_receiver, lambda: None)
            if release is LATEST:
                write_features(written, ready["url"], root_key, start_receiver, lambda: None)
            note_answers(written, ready["url"], root_key, (*TENANTS, TENANT) if release is LATEST else TENANTS)
            written.backlog.append(emit_from_sql(ready["databaseUrl"]))
        with dev(CURRENT, "--speed", 50) as ready:  # so that its relay passes often
            yield written, Client(ready["url"], root_key), lambda seconds=0: clock.skip(seconds)


# A data folder holds a database, but no queue. test_first_release.py has the messages of 0.1.0.
_STORES = {
    "0.2.0 database": (LATEST, database),
    "0.2.0 folder": (LATEST, data_folder),
    "0.1.0 folder": (FIRST, data_folder),
}


@pytest.fixture(scope="module", params=_STORES)
def opened(request, tmp_path_factory):
    with ExitStack() as started:

        def start_receiver(answer):
            return started.enter_context(closing(Receiver(answer)))

        (release, store), folder = _STORES[request.param], tmp_path_factory.mktemp("stored")
        written, api, work = started.enter_context(store(release, request, folder, start_receiver))

        def admin(tenant):
            return Client(api.url, api.headers["Authorization"].removeprefix("Bearer "), tenant)

        def pass_time_until(condition):
            for _ in range(100):
                if condition():
                    return
                work(60)
                time.sleep(0.3 if store is data_folder else 0)
            raise AssertionError("the condition never came true")

        # Read before any test changes something.
        answers = {(tenant, path): admin(tenant).get(path) for tenant, path in written.answers}
        pages = {key: admin(key[0]).get(key[1], cursor=cursor) for key, (cursor, _) in written.cursors.items()}
        totals = {tenant: admin(tenant).get("/api/admin/stats")["totals"] for tenant in written.totals}
        feed = api.get("/api/admin/events", cursor=written.feed_end)
        # The token lasts only an hour, which is about to pass.
        was_reset = release is LATEST and reset(Client(api.url, tenant=TENANT), written.tokens["reset"]) == 204
        for name in written.receivers.keys() & {*WAITING, "dead", "filtered", "ordered", "signed"}:
            written.receivers[name].answer(200)

        work()
        without_relay = [each.headers["webhook-id"] for each in written.receivers["backlog"].requests]
        early = {name: written.receivers[name].requests[len(sent) :] for name, sent in written.sent.items()}
        work(LONG_WAIT + 120)
        yield SimpleNamespace(
            **vars(written),
            kind=store,
            wait_until=pass_time_until,
            now_totals=totals,
            api=api,
            admin=admin,
            work=work,
            now_shown=answers,
            now_paged=pages,
            feed=feed,
            was_reset=was_reset,
            without_relay=without_relay,
            early=early,
        )


def differences(old, new, where):
    old = {name: value for name, value in old.items() if name != "nextCursor"}  # its text is no promise
    if not where.endswith("/event-types"):
        return list(of_answers(old, new, where))
    # Built-in types are code and not stored data. There may be more, and test_surface.py compares their schemas.
    lost = {each["name"] for each in old["data"]} - {each["name"] for each in new["data"]}
    old, new = (page | {"data": [each for each in page["data"] if not each["builtIn"]]} for page in (old, new))
    return [*of_answers(old, new, where), *(f"{where}: {name} is gone" for name in lost)]


def event_ids(requests):
    return Counter(request.headers["webhook-id"] for request in requests)


def test_everything_shows_what_it_showed(opened):
    deliveries = [answer for (_, path), answer in opened.answers.items() if path.startswith("/api/admin/deliveries/")]
    assert {each["status"] for each in deliveries} >= {"succeeded", "retrying", "failed", "cancelled"}
    assert len(opened.answers["default", "/api/v2/failed-events"]["events"]) == 2
    found = [differences(old, opened.now_shown[key], " ".join(key)) for key, old in opened.answers.items()]
    assert [each for each in found if each] == []
    assert list(of_answers(opened.totals, opened.now_totals, "statistics")) == []


def test_cursors_lead_where_they_led(opened):
    assert {"users", "events", "deliveries", "webhooks", "logs"} <= {path.split("/")[-1] for _, path in opened.cursors}
    for key, (_, page) in opened.cursors.items():
        assert page["data"]
        if key[1].endswith("/event-types"):  # a type that is now built in may come before the cursor
            assert {each["name"] for each in page["data"]} <= {each["name"] for each in opened.now_paged[key]["data"]}
        else:
            assert differences(page, opened.now_paged[key], " ".join(key)) == []

    assert opened.feed["data"] == []
    event = opened.api.post("/api/admin/events", {"eventType": "user.synced", "aggregateId": "1", "data": {}})
    followed = [each["id"] for each in opened.api.every("/api/admin/events", cursor=opened.feed_end)]
    assert event["id"] in followed
    assert not {each["id"] for each in opened.answers["default", "/api/admin/events"]["data"]} & set(followed)


@pytest.mark.parametrize("name", WAITING)
def test_waiting_retries_are_sent_when_due_with_the_same_bytes(opened, name):
    before, api = opened.sent[name], opened.admin("acme" if name == "acme" else "default")
    # During a rotation, a refused attempt makes a second request, signed with the old secret.
    firsts = {each.headers["webhook-id"]: each for each in reversed(before)}
    events = Counter(firsts.keys())
    assert before and opened.early[name] == []

    def finished():
        found = api.every(f"/api/admin/webhooks/{opened.endpoints[name]}/deliveries")
        ours = [each for each in found if each["eventId"] in events]
        return all(each["status"] == "succeeded" for each in ours) and ours

    attempts = [[each["statusCode"] for each in delivery["attempts"]] for delivery in wait_until(finished, 30)]
    assert attempts == [[503, 200]] * len(events)
    after = [each for each in opened.receivers[name].requests[len(before) :] if each.headers["webhook-id"] in events]
    assert event_ids(after) == events
    retries = {each.headers["webhook-id"]: each for each in after}
    for first in firsts.values():
        retry = retries[first.headers["webhook-id"]]
        assert retry.body == first.body
        # What is left includes the custom headers, and the format's own signature of the body.
        changing = {"webhook-timestamp", "webhook-signature", "user-agent", "authorization"}
        assert first.headers.keys() <= retry.headers.keys()
        assert all(retry.headers[key] == value for key, value in first.headers.items() if key not in changing)
        assert retry.headers.get("x-team") == (name if name in FORMATS else None)
        for secret in (SECRET, OTHER_SECRET) if name == "rotated" else (SECRET,):
            Webhook(secret).verify(retry.body, retry.headers)


def test_queued_messages_and_unpublished_events_are_delivered(opened):
    if opened.kind is database:  # a data folder keeps no queue
        assert set(opened.backlog[:2]) <= set(opened.without_relay)
    wait_until(lambda: not opened.admin("backlog").get("/api/admin/events", status="pending")["data"], 30)
    assert event_ids(opened.receivers["backlog"].requests) == Counter(opened.backlog)


def test_what_had_ended_is_sent_again_only_when_replayed(opened):
    dead, event = opened.receivers["dead"], opened.order["id"]
    opened.api.post(f"/api/v2/failed-events/{event}/retry")
    opened.work()
    dead.wait_for(len(opened.sent["dead"]) + 1, 30)
    (first, again) = [each.body for each in dead.requests if each.headers["webhook-id"] == event]
    assert again == first
    for name in ("healthy", "paused", "deleted"):
        before, now = event_ids(opened.sent[name]), event_ids(opened.receivers[name].requests)
        assert before and all(now[each] == 1 for each in before), name


def test_passwords_sessions_and_hooks(opened):
    url, hook = opened.api.url, opened.receivers["hook"]
    asked = len(hook.requests)
    assert Client(url).post("/api/auth/login", credentials("ada"))["user"]["customAttributes"] == {"z": 1, "a": "é"}
    (request,) = hook.requests[asked:]
    Webhook(SECRET).verify(request.body, request.headers)
    Client(url, tenant="acme").post("/api/auth/login", credentials("wile"))
    for refused in (credentials("ada") | {"password": "something else"}, credentials("gone"), credentials("wile")):
        Client(url).post("/api/auth/login", refused, expect=401)
    assert Client(url, opened.tokens["session"]).get("/api/auth/me")["name"] == "Ada"
    Client(url, opened.tokens["ended session"]).get("/api/auth/me", expect=401)


def test_keys_tokens_invitations_and_idempotency_keys(opened):
    url, tokens = opened.api.url, opened.tokens
    for role in ("admin", "viewer"):
        assert Client(url, tokens[role]).get("/api/admin/keys/current")["role"] == role
    publisher = Client(url, tokens["publisher"])
    again = publisher.post("/api/admin/events", order(1), headers={"Idempotency-Key": "first"}, expect=200)
    assert again["id"] == opened.order["id"]
    publisher.post("/api/admin/events", order(3), headers={"Idempotency-Key": "first"}, expect=409)
    publisher.post("/api/admin/events", order(3) | {"data": {}}, expect=400)  # its type's schema wants a total

    keys = jwt.PyJWKSet.from_dict(Client(url).get("/.well-known/jwks.json"))
    key = keys[jwt.get_unverified_header(tokens["access"])["kid"]]
    assert jwt.decode(tokens["access"], key, audience="shop")["tenant_id"] == "default"
    accepted = Client(url).post("/api/auth/invitations/accept", {"token": tokens["invited"], "password": PASSWORD})
    assert accepted["user"]["email"] == credentials("invited")["email"]


of_the_latest = pytest.mark.parametrize("opened", list(_STORES)[:2], indirect=True)


def numbers(opened, name):
    return [each["data"]["n"] for each in opened.receivers[name].bodies]


@of_the_latest
def test_a_filter_and_a_limited_key_still_choose(opened):
    publisher = Client(opened.api.url, opened.tokens["limited"])
    for number in (0, 5):
        body = {"eventType": "filtered.happened", "aggregateId": "1", "data": {"n": number}}
        publisher.post("/api/admin/events", body)
    publisher.post("/api/admin/events", body | {"eventType": "ordered.happened"}, expect=403)
    opened.wait_until(lambda: not opened.admin(TENANT).get("/api/admin/events", status="pending")["data"])
    assert sorted(numbers(opened, "filtered")) == [1, 1, 5]


@of_the_latest
def test_events_that_waited_for_an_earlier_one_follow_it(opened):
    assert opened.early["ordered"] == []
    opened.wait_until(lambda: len(numbers(opened, "ordered")) >= 4)
    assert numbers(opened, "ordered") == [0, 0, 1, 2]


@of_the_latest
def test_a_rate_limit_still_holds_its_backlog_back(opened):
    assert len(opened.early["paced"]) < 2
    opened.wait_until(lambda: len(numbers(opened, "paced")) >= 3)
    assert sorted(numbers(opened, "paced")) == [0, 1, 2]


@of_the_latest
def test_an_outage_ends_in_a_recovery_and_a_disabled_endpoint_stays_off(opened):
    watcher = opened.receivers["watcher"]
    opened.wait_until(lambda: len(numbers(opened, "down")) >= 4 and len(watcher.requests) >= 2)
    assert sorted(numbers(opened, "down")) == [0, 0, 1, 1]
    assert watcher.types == ["endpoint.failing", "endpoint.recovered"]
    gone = opened.admin(TENANT).get(f"/api/admin/webhooks/{opened.endpoints['gone']}")
    assert (gone["isActive"], gone["disabledReason"], numbers(opened, "gone")) == (False, "gone", [0])


@of_the_latest
def test_key_pairs_links_imported_hashes_and_mailed_tokens(opened):
    url, endpoints, signed = opened.api.url, opened.endpoints, opened.receivers["signed"]
    opened.wait_until(lambda: len(signed.requests) >= 2)
    key = opened.answers[TENANT, f"/api/admin/webhooks/{endpoints['signed']}"]["publicKey"]
    WebhookAsymmetric(endpoints["signed"], [key]).verify(signed.requests[1].body, signed.requests[1].headers)

    seen = Client(url, opened.tokens["link"]).every("/api/admin/webhooks")
    assert [each["id"] for each in seen] == [endpoints["ordered"]]
    Client(url, tenant=TENANT).post("/api/auth/login", credentials("imported"))
    assert opened.was_reset
