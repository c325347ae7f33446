"""A directory user's erasure: all that is theirs goes, and nothing of anyone else's."""

from urllib.parse import quote

from authwire import jobs
from tests.support.erasures import erase, settle, traces
from tests.support.receiver import Answer
from tests.support.system import PASSWORD
from tests.support.users import path

FIRST, SECOND, NAME, AGENT = "ada@first.example", "ada@second.example", "Lovelace", "AdasBrowser/1"
ADDRESS, SUBJECT, TITLE = "203.0.113.77", "google-of-ada", "Countess"


def echo(request):
    return Answer(200, request.body)


def echo_in_error(request):
    """Fails, quoting the event both in the body and, as a redirect's address, in the error."""
    return Answer(302, request.body, {"Location": "/" + quote(request.body[100:].decode(), safe="@/")})


def rows_of(system, text):
    """Every row, of any table, that holds this."""
    return {(table, row) for table, rows in system.dump().items() for (row,) in rows if text in row}


def browser(system):
    client = system.client()
    client.headers["User-Agent"] = AGENT
    return client


def live_a_life(system, receiver):
    ada = browser(system)
    refusing = system.hook("user.pre_create", receiver({"is_allowed": False, "reason": f"Not {NAME}"}))
    invitation = system.api.post("/api/admin/invitations", {"email": FIRST.upper()})
    acceptance = {"token": invitation["token"], "password": PASSWORD, "name": NAME}
    ada.post("/api/auth/signup", {"email": FIRST, "password": PASSWORD}, expect=403)
    ada.post("/api/auth/invitations/accept", acceptance, expect=403)
    system.api.post("/api/admin/users", {"email": FIRST, "name": NAME}, expect=403)
    system.api.delete(f"/api/admin/hooks/{refusing['id']}")
    revoked = system.api.post("/api/admin/invitations", {"email": FIRST})
    system.api.delete(f"/api/admin/invitations/{revoked['id']}")
    user = ada.post("/api/auth/signup", {"email": FIRST, "password": PASSWORD, "name": NAME})["user"]
    ada.post("/api/auth/invitations/accept", acceptance)
    ada.post("/api/auth/login", {"email": FIRST, "password": "wrong"}, expect=401)
    system.api.post("/api/admin/invitations", {"email": SECOND})
    system.api.patch(path(user), {"email": SECOND, "emailVerified": True, "appAttributes": {"title": TITLE}})
    system.api.post(path(user, "/identities"), {"provider": "google", "subject": SUBJECT})
    system.api.post(path(user, "/sessions"), {"ipAddress": ADDRESS, "userAgent": AGENT})
    token = ada.post("/api/auth/login", {"email": SECOND, "password": PASSWORD})["sessionToken"]
    system.client(token).post("/api/auth/token")
    gate = receiver(
        {"is_allowed": False, "reason": f"{SECOND} owes"}, {"is_allowed": True, "redirect": "https://a.test"}
    )
    hook = system.hook("session.pre_create", gate)
    ada.post("/api/auth/login", {"email": SECOND, "password": PASSWORD}, expect=403)
    assert ada.post("/api/auth/login", {"email": SECOND, "password": PASSWORD})["continuationToken"]
    gate.answer(Answer(302, b"", {"Location": f"/sorry/{SECOND}"}))
    ada.post("/api/auth/login", {"email": SECOND, "password": PASSWORD}, expect=502)
    system.api.patch(f"/api/admin/hooks/{hook['id']}", {"isActive": False})
    ada.post("/api/auth/login", {"email": SECOND, "password": "wrong"}, expect=401)
    ada.post("/api/auth/signup", {"email": SECOND, "password": PASSWORD}, expect=409)
    own = {"eventType": "user.updated", "aggregateId": user["id"], "data": {"nickname": NAME}}
    system.api.post("/api/admin/events", own, headers={"Idempotency-Key": f"nickname-of-{SECOND}"})
    return user


def test_nothing_of_a_whole_life_is_left_and_the_deletion_still_arrives_whole(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 7)
    app = receiver(echo)
    system.endpoint(app, ["*", "user.synced", "token.issued"])
    system.endpoint(receiver(echo), ["endpoint.failing", "delivery.failed"])
    system.endpoint(receiver(echo_in_error), ["user.*", "session.*"], retryPolicy="exponential", maxAttempts=1)
    bystander = system.sign_up("bob@first.example", name="Babbage")
    system.login("bob@first.example")
    system.login("bob@first.example", "wrong", expect=401)
    system.api.post("/api/admin/invitations", {"email": "bob@first.example"})
    user = live_a_life(system, receiver)
    settle(system)
    details = (FIRST, SECOND, NAME, AGENT, ADDRESS, SUBJECT, TITLE)
    assert traces(system, *details) >= {
        *("outbound_events.data", "outbound_events.snapshot", "outbound_events.context", "deliveries.error"),
        *("attempts.response_snippet", "attempts.error", "idempotency_keys.key", "invitations.email"),
        *("password_guesses.email_hash", "audit_logs.description", "audit_logs.user_agent", "audit_logs.email_hash"),
    }
    assert any(FIRST in str(each["data"]) for each in system.events(type="delivery.failed"))
    assert erase(system, user["id"], expect=409) == "aggregateId: this user exists; delete them first"

    system.api.delete(path(user))
    before, untouched = system.dump(), rows_of(system, "bob@") | rows_of(system, bystander["id"])
    count = erase(system, user["id"], dryRun=True)
    assert system.dump() == before
    assert erase(system, user["id"].upper()) == count
    assert system.count("jobs") == 1 and not [each for each in (FIRST, SECOND) if each in str(system.dump()["jobs"])]
    assert [
        each for each in system.events(type="session.created") if each["data"] and each["userId"] == user["id"]
    ] == []
    settle(system)

    assert traces(system, *details) == set()
    assert system.count("jobs") == system.count("events_to_erase") == 0
    assert [body["data"] for body in app.bodies if body["eventType"] == "user.deleted"] == [{"email": SECOND}]
    (last,) = [body["data"]["user"] for body in app.bodies if body["data"].get("deleted")]
    assert last["appAttributes"] == {"title": TITLE}
    now = rows_of(system, "")
    assert {each for each in untouched if each[0] != "endpoint_health"} <= now
    erased = system.sql("SELECT id, event_type FROM authwire.outbound_events WHERE erased_at IS NOT NULL")
    assert count == len([each for each in erased if not each["event_type"].startswith(("delivery.", "endpoint."))])
    assert system.api.get(f"/api/admin/events/{erased[0]['id']}")["data"] == {}
    assert {each["status"] for each in system.api.every(f"/api/admin/events/{erased[0]['id']}/deliveries")}
    assert system.api.every("/api/admin/logs", userId=user["id"]) and system.api.get("/api/v2/failed-events")
    assert erase(system, user["id"]) == 0


def test_a_linked_user_goes_from_their_primarys_history_which_keeps_the_rest(system):
    primary = system.user(FIRST, password=PASSWORD, emailVerified=True)
    linked = system.social_user(FIRST, name=NAME, identity={"provider": "google", "subject": SUBJECT})
    system.api.post(path(linked, "/sessions"), {"ipAddress": ADDRESS})
    system.login(FIRST)
    system.login(FIRST, "wrong", expect=401)
    system.api.delete(path(linked))
    erase(system, linked["id"])
    settle(system)
    assert traces(system, NAME, SUBJECT, ADDRESS) == set()
    whole = [
        (each["eventType"], each["data"].get("userId", each["aggregateId"])) for each in system.events() if each["data"]
    ]
    assert whole == [("user.created", primary["id"]), ("session.created", primary["id"])]
    assert system.count("password_guesses") == 2  # for the address, and for all


def test_whoever_holds_the_email_now_loses_nothing(system):
    system.api.post("/api/admin/invitations", {"email": FIRST, "clientId": "for-the-first"})
    user = system.sign_up(FIRST, name=NAME)
    browser(system).post("/api/auth/signup", {"email": FIRST, "password": PASSWORD}, expect=409)
    system.api.delete(path(user))
    settle(system)
    earlier = rows_of(system, "")
    system.api.post("/api/admin/invitations", {"email": FIRST})
    token = system.api.post("/api/admin/invitations", {"email": FIRST})["token"]
    system.public.post("/api/auth/invitations/accept", {"token": token, "password": PASSWORD})
    system.public.post("/api/auth/signup", {"email": FIRST, "password": PASSWORD}, expect=409)
    system.login(FIRST, "wrong", expect=401)
    settle(system)
    theirs = {each for each in rows_of(system, "") - earlier if each[0] not in ("relay_passes", "retention_sweeps")}
    erase(system, user["id"])
    assert theirs <= rows_of(system, "")
    assert traces(system, NAME, AGENT, "for-the-first") == set()


def test_entries_that_only_quote_an_email_are_found_in_any_spelling_and_only_in_the_tenant(system):
    system.api.post("/api/admin/tenants", {"id": "other"})
    user = system.user("zoë@bücher.example")
    system.api.delete(path(user))
    entries = [
        ("default", "fs", "ZOË@xn--bcher-kva.example: email: belongs to another user", True),
        ("default", "fh", "Hook 1 refused user.pre_create: 'zoe\u0308@bücher.example' is barred.", True),
        ("default", "fs", "chlozoë@bücher.example: Sign-up is turned off", False),
        ("other", "fs", "zoë@bücher.example: Sign-up is turned off", False),
    ]
    for entry in entries:
        system.sql(
            "INSERT INTO authwire.audit_logs (tenant_id, type, description, date, ip) VALUES (%s, %s, %s, now(), %s)",
            *entry[:3],
            ADDRESS,
        )
    erase(system, user["id"])
    rows = system.sql("SELECT ip, description FROM authwire.audit_logs WHERE type IN ('fs', 'fh') ORDER BY seq")
    assert [row["ip"] is None for row in rows] == [entry[3] for entry in entries]
    assert [row["description"] for row in rows[:2]] == ["Erased", "Hook 1 refused user.pre_create"]
