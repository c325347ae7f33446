"""What is still promised for 0.1.0, beyond its surface, its data folder and its applications."""

import json
from contextlib import suppress

from authwire.identity import throttle
from tests.releases.versions import Raised
from tests.releases.written_by_first import COMPOSED, DECOMPOSED, PUNYCODE, user
from tests.support.system import Client

USERS = "/api/admin/users"


def test_its_queued_messages_are_delivered_with_no_help_from_the_relay(first_deployment):
    written = first_deployment.written
    assert sorted(json.loads(each)["eventId"] for each in written.messages) == sorted(written.events)
    assert sorted(each.headers["webhook-id"] for each in written.sent_without_relay) == sorted(written.events)
    assert not {each.body for each in first_deployment.system.messages()} & set(written.messages)


def test_its_worker_and_relay_lose_no_event_on_todays_schema(first_deployment, receiver):
    """They need not deliver, and may even fail, as long as today's can finish the work."""
    old, new, app = first_deployment.released, first_deployment.current, receiver(500, 500, 200)
    new.api().post("/api/admin/tenants", {"id": "during"})
    api, system = new.api("during"), first_deployment.system
    api.post("/api/admin/webhooks", {"url": app.url, "events": ["user.updated"]})
    body = {"eventType": "user.updated", "aggregateId": "1", "data": {}}
    events = [api.post("/api/admin/events", body)["id"] for _ in range(3)]
    events.append(system.sql("SELECT authwire.emit('user.updated', 1, '{}'::json, 'during') AS id")[0]["id"])
    first_deployment.skip(40)
    with suppress(Raised):
        old.relay(may_fail=True)
    with suppress(Raised):
        old.work()

    first_deployment.advance(1200, step=400, workers=[new], relays=[new])
    assert {request.headers["webhook-id"] for request in app.requests[2:]} == set(events)
    assert [each["status"] for each in api.every("/api/admin/events")] == ["succeeded"] * len(events)


def test_users_whose_emails_now_match_keep_their_own_accounts(first_deployment):
    """It took each spelling of an email for a different one."""
    api, ids = first_deployment.current.api("spellings"), first_deployment.written.users

    def login(email, password=None, expect=None):
        body = {"email": email, "password": password or f"for {email}"}
        answer = Client(api.url, tenant="spellings").post("/api/auth/login", body, expect=expect)
        return answer.get("user", {}).get("id")

    api.post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "account-linking"})
    assert {email: login(email) for email in ids} == ids

    # Each of them can still be changed, and a new identity joins the one with its own spelling.
    api.patch(f"{USERS}/{ids[DECOMPOSED]}", {"name": "Zoë", "password": f"for {DECOMPOSED}"})
    social = {"email": DECOMPOSED, "emailVerified": True, "identity": {"provider": "google", "subject": "1"}}
    assert api.post(USERS, social)["linkedTo"] == ids[DECOMPOSED]
    assert len(api.every(USERS, email=PUNYCODE)) == 4

    # A user with no twin is found under any spelling.
    assert login("ada@bücher.example", "for ada@xn--bcher-kva.example") == ids["ada@xn--bcher-kva.example"]
    api.post(USERS, user("ada@bücher.example"), expect=409)

    # Signing in to one of them buys no more guesses at another.
    for _ in range(throttle.MAX_FAILURES):
        login(COMPOSED, "a wrong guess", expect=401)
        assert login(DECOMPOSED) == ids[DECOMPOSED]
    login(COMPOSED, expect=429)
