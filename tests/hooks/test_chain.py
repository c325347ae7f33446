import gzip
import hashlib
import hmac
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest
from standardwebhooks import Webhook

from authwire.api.routes import ROUTES
from authwire.events.triggers import Trigger
from authwire.infra.database import Database
from tests.support.receiver import Answer, wait_until
from tests.support.system import PASSWORD, SECRET
from tests.support.writes import World

ALLOW = {"is_allowed": True}
REFUSE = {"is_allowed": False, "reason": "Not today", "title": "Closed", "data": {"until": "noon"}}
EMAIL = "ada@example.com"
CAUSES = {
    "user.pre_validate": "sign_up",
    "user.pre_create": "accept_invitation",
    "user.profile.pre_update": "deactivate_user",
    "user.pre_delete": "delete_user",
    "identity.pre_create": "add_identity",
    "identity.pre_delete": "remove_identity",
    "password.pre_update": "change_password",
    "session.pre_create": "log_in",
    "session.pre_delete": "log_out",
    "oidc.jwt.pre_create": "issue_token",
}


def mutate(**user):
    return {**ALLOW, "mutations": {"user": user}}


def create(system, expect, **fields):
    return system.api.post("/api/admin/users", {"email": EMAIL, **fields}, expect=expect)


@pytest.mark.parametrize("trigger", Trigger)
def test_every_trigger_can_refuse_fail_and_allow_with_no_transaction_open(system, receiver, trigger):
    world = World(system, receiver)
    system.api.delete(f"/api/admin/hooks/{world.hook['id']}")
    (route,) = [each for each in ROUTES if each.function.__name__ == CAUSES[trigger]]
    busy = []

    def allow(_):
        busy.extend(
            system.sql(
                "SELECT xact_start, (SELECT count(*) FROM pg_locks l WHERE l.pid = a.pid) AS locks"
                " FROM pg_stat_activity a WHERE application_name = 'authwire' AND datname = current_database()"
            )
        )
        return mutate(custom_attributes={"seen": True}) if trigger.may_change_user else ALLOW

    gate = receiver(REFUSE, 500, allow)
    system.hook(trigger, gate)
    system.endpoint(world.app, ["user.synced", "token.issued"])
    before = system.dump("audit_logs", "hook_counts")

    refused = world.call(route)
    error = refused.json()["error"]
    assert (refused.status_code, error["name"], error["code"]) == (403, "WebHookError", 10000)
    assert error["info"] == {"errors": [{"reason": "Not today", "title": "Closed", "data": {"until": "noon"}}]}
    failed = world.call(route)
    assert (failed.status_code, failed.json()["error"]["name"]) == (502, "WebHookDeliveryError")
    assert (
        system.dump("audit_logs", "hook_counts") == before and len(system.api.every("/api/admin/logs", type="fh")) == 2
    )

    assert world.call(route).status_code == route.status
    assert busy and all(row == {"xact_start": None, "locks": 0} for row in busy)
    assert [body["type"] for body in gate.bodies] == [trigger] * 3
    mutated = [user for user in system.api.every("/api/admin/users") if user["customAttributes"] == {"seen": True}]
    assert len(mutated) == trigger.may_change_user and "user.updated" not in system.event_types()
    request = gate.requests[0]
    Webhook(SECRET).verify(request.body, request.headers)
    assert (
        request.headers["x-authgear-body-signature"]
        == hmac.new(SECRET.encode(), request.body, hashlib.sha256).hexdigest()
    )


def test_the_same_hooks_run_on_every_path_that_creates_a_user(system, receiver):
    gate = receiver(ALLOW)
    for alias in ("validate-registration-username", "before_user_create"):
        system.hook(alias, gate)
    system.sign_up("a@b.co")
    token = system.api.post("/api/admin/invitations", {"email": "b@b.co"})["token"]
    system.public.post("/api/auth/invitations/accept", {"token": token, "password": PASSWORD})
    system.user("c@b.co", password=PASSWORD)
    assert [body["type"] for body in gate.bodies] == ["user.pre_validate", "user.pre_create"] * 3
    assert not [request for request in gate.requests if PASSWORD.encode() in request.body or b"argon2" in request.body]


def test_mutations_pass_down_the_chain_and_are_kept_only_if_all_allow(system, receiver):
    def rename(request):
        standard = request.json["payload"]["user"]["standard_attributes"]
        return mutate(standard_attributes={**standard, "name": "Countess", "birthdate": "not yet valid"})

    def mend(request):
        standard = request.json["payload"]["user"]["standard_attributes"]
        return mutate(standard_attributes={**standard, "birthdate": "1815-12-10"})

    first, second, last, app = receiver(rename), receiver(mend), receiver(REFUSE, ALLOW), receiver()
    for hook, position in ((last, 30), (first, 10), (second, 20)):
        system.hook("user.pre_create", hook, position=position)
    system.hook("user.pre_create", receiver(REFUSE), isActive=False)
    system.endpoint(app)
    system.endpoint(app, format="authgear")
    create(system, 403, name="Ada")
    assert second.bodies[0]["payload"]["user"]["standard_attributes"]["name"] == "Countess"
    assert system.count("users") == system.count("outbound_events") == 0

    user = create(system, 201, name="Ada", customAttributes={"kept": 1})
    system.work()
    assert user == system.api.get(f"/api/admin/users/{user['id']}")
    assert (user["standardAttributes"], user["customAttributes"]) == (
        {"name": "Countess", "birthdate": "1815-12-10"},
        {"kept": 1},
    )
    names = [body["data"] if "data" in body else body["payload"]["user"]["standard_attributes"] for body in app.bodies]
    assert [each["name"] for each in names] == ["Countess"] * 2
    assert [each["position"] for each in system.api.every("/api/admin/hooks", limit=3)] == [10, 20, 30, 31]


def test_a_malformed_answer_is_never_an_allow(system, receiver):
    gate = receiver()
    system.hook("user.pre_create", gate)
    for answer, cause in [
        (Answer(body=b"null"), "must be a JSON object"),
        ({}, "is_allowed: must be true or false"),
        (Answer(204), "not valid JSON"),
        (Answer(body=b"<html>OK</html>"), "not valid JSON"),
        ({"is_allowed": "false"}, "is_allowed"),
        ({"is_allowed": 1}, "is_allowed"),
        (Answer(body=b'{"is_allowed":null,"is_allowed":true}'), "given twice"),
        (Answer(302, ALLOW, {"Location": "/x"}), "HTTP 302"),
        (Answer(403, ALLOW), "HTTP 403"),
        ({**ALLOW, "padding": "x" * 262_144}, "256 KiB"),
        ({**ALLOW, "mutations": [1]}, "mutations: must be"),
        ({**ALLOW, "redirect": "https://x.test"}, "redirect: is not possible"),
        ({**ALLOW, "mutations": {"jwt": {"payload": {}}}}, "mutations.jwt"),
        (mutate(email="b@b.co"), "mutations.user.email"),
        (mutate(is_verified=True), "mutations.user.is_verified"),
        (mutate(custom_attributes=[1]), "custom_attributes: must be"),
        (mutate(custom_attributes={"x": "y" * 70_000}), "64 KiB"),
        (mutate(standard_attributes={"email": "b@b.co"}), "standard_attributes.email: can't be changed"),
        (mutate(standard_attributes={"email_verified": True}), "email_verified: can't be changed"),
        (mutate(standard_attributes={"birthdate": "soon"}), "mutations.user.standard_attributes.birthdate"),
    ]:
        gate.answer(answer)
        assert cause in create(system, 502)["error"]["message"], answer
    assert system.count("users") == 0


def test_an_authhero_hook_allows_unless_it_says_otherwise(system, receiver):
    gate = receiver()
    system.hook("pre-user-registration", gate, format="authhero")
    for number, (answer, status) in enumerate(
        [
            (200, 201),
            (Answer(body=b"OK"), 201),
            (Answer(body=b"null"), 201),
            ({"allowed": True}, 201),
            ({"allowed": False, "reason": "No"}, 403),
            ({"allowed": "true"}, 403),
            ({"allowed": True, "is_allowed": None}, 403),
            (Answer(body='{"allowed":false}'.encode("utf-16")), 403),
            (Answer(body=b'{"allowed":false,"score":NaN}'), 403),
            (Answer(body=b'{"allowed":true,"score":NaN}'), 502),
            (Answer(body=b'{"allowed":tr'), 502),
            (Answer(body=gzip.compress(b'{"allowed":false}'), headers={"Content-Encoding": "gzip"}), 403),
            (500, 502),
        ]
    ):
        gate.answer(answer)
        create(system, status, email=f"{number}@b.co")
    assert list(gate.bodies[0]) == ["tenant_id", "trigger_id", "email", "user", "request"]
    assert gate.bodies[0]["trigger_id"] == "pre-user-registration" and "authorization" in gate.requests[0].headers


def test_a_skygear_hook_sends_flat_mutations(system, receiver):
    gate = receiver({**ALLOW, "mutations": {"metadata": {"a": 1}, "is_verified": True, "is_disabled": True}})
    system.hook("user.pre_create", gate, format="skygear")
    user = create(system, 201)
    assert (user["customAttributes"], user["emailVerified"], user["status"]) == ({"a": 1}, True, "deactivated")
    assert gate.bodies[0]["type"] == "before_user_create" and system.event_types() == ["user.created"]


def test_a_hook_that_verifies_a_sign_up_does_not_let_its_password_into_another_account(system, receiver):
    system.social_user(EMAIL)
    system.hook("user.pre_create", receiver({**ALLOW, "mutations": {"is_verified": True}}), format="skygear")
    assert system.sign_up(EMAIL)["linkedTo"]
    system.login(EMAIL, expect=401)


def test_one_hook_and_all_of_a_requests_hooks_have_deadlines(system, receiver):
    slow, never_reached = receiver(), receiver(ALLOW)
    slow.answer(slow.hang)
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 0.3, "hookChainTimeoutSeconds": 0.5})
    first = system.hook("user.pre_validate", slow)
    error = create(system, 504)["error"]
    assert error["name"] == "WebHookTimeout" and "within 0.3 s" in error["message"]

    system.api.patch(f"/api/admin/hooks/{first['id']}", {"onFailure": "allow"})
    system.hook("user.pre_create", slow, onFailure="allow")
    system.hook("user.pre_create", never_reached)
    assert "have used their 0.5 s" in create(system, 504)["error"]["message"]
    assert not never_reached.requests


def test_on_failure_allow_goes_on_after_a_failure_but_not_after_a_refusal(system, receiver):
    system.hook("user.pre_create", receiver(REFUSE, 500), onFailure="allow")
    following = system.hook("user.pre_create", receiver(mutate(custom_attributes={"a": 1})))
    create(system, 403)
    assert create(system, 201)["customAttributes"] == {"a": 1}
    assert following["id"] not in str(system.api.every("/api/admin/logs", type="fh"))


def test_a_hook_whose_server_is_down_can_still_be_changed_and_deleted(system, receiver):
    gate = receiver(lambda _: None)
    system.api.patch("/api/admin/settings", {"baseUrl": gate.url})
    path = f"/api/admin/hooks/{system.hook('user.pre_create', '/gate')['id']}"
    create(system, 502)
    assert system.api.patch(path, {"position": 5})["url"] == gate.requests[0].path == "/gate"
    system.api.delete(path, expect=204)
    create(system, 201)


@pytest.mark.parametrize("trigger", ["user.profile.pre_update", "session.pre_create"])
def test_a_hook_that_changes_the_same_user_causes_no_deadlock_and_no_lost_update(system, receiver, trigger):
    path = f"/api/admin/users/{system.sign_up(EMAIL)['id']}"

    def meddle(_):
        system.api.patch(path, {"customAttributes": {"by": "the admin API"}})
        return mutate(custom_attributes={"by": "the mutation"})

    system.hook(trigger, receiver(meddle, ALLOW))
    system.login(EMAIL, expect=409) if "session" in trigger else system.api.patch(path, {"name": "Ada"}, expect=409)
    user = system.api.get(path)
    assert (user["name"], user["customAttributes"]) == (None, {"by": "the admin API"})


@pytest.mark.parametrize(
    ("rest", "body", "status"),
    [("", {"name": "Ada"}, 200), ("", {"password": "new password"}, 401), ("/deactivate", None, 401)],
)
def test_a_sign_in_checks_again_only_what_it_relied_on(system, receiver, rest, body, status):
    path = f"/api/admin/users/{system.sign_up(EMAIL)['id']}{rest}"
    system.hook(
        "session.pre_create", receiver(lambda _: system.api.call("PATCH" if body else "POST", path, body) and ALLOW)
    )
    system.login(EMAIL, expect=status)
    assert system.count("sessions") == (status == 200)


def test_a_hook_may_add_claims_but_not_change_or_drop_one(system, receiver):
    system.sign_up(EMAIL)
    me, gate = system.signed_in(EMAIL), receiver()
    system.hook("oidc.jwt.pre_create", gate)

    def token_after(edit, expect):
        gate.answer(
            lambda request: {
                **ALLOW,
                "mutations": {"jwt": {"payload": edit(request.json["payload"]["jwt"]["payload"])}},
            }
        )
        return me.post("/api/auth/token", expect=expect)

    for edit, cause in [
        (lambda claims: {**claims, "sub": "someone else"}, "payload.sub"),
        (lambda claims: {name: value for name, value in claims.items() if name != "exp"}, "payload.exp"),
        (lambda claims: {**claims, "roles": "x" * 4096}, "the limit is 4,096"),
    ]:
        assert cause in token_after(edit, 502)["error"]["message"]
    token = token_after(lambda claims: {**claims, "roles": ["admin"]}, 200)["accessToken"]
    key = jwt.PyJWKClient(f"{system.url}/.well-known/jwks.json").get_signing_key_from_jwt(token)
    assert jwt.decode(token, key, ["RS256"], audience=f"{system.url}/t/default")["roles"] == ["admin"]


def test_bad_hooks_are_refused_by_name(system, receiver):
    url = receiver().url
    for body, field in [
        ({"trigger": "user.created", "url": url}, "trigger"),
        ({"trigger": "user.pre_create"}, "url"),
        ({"trigger": "session.pre_create", "url": url, "template": "ensure-username"}, "url"),
        ({"trigger": "user.pre_create", "template": "ensure-username"}, "trigger"),
        ({"trigger": "user.pre_create", "url": url, "format": "bluauth"}, "format"),
        ({"trigger": "user.pre_create", "url": "/path"}, "url"),
        ({"trigger": "user.pre_create", "url": url, "secret": "short"}, "secret"),
    ]:
        assert system.api.post("/api/admin/hooks", body, expect=400)["error"]["message"].startswith(f"{field}: ")
    created = system.api.post("/api/admin/hooks", {"trigger": "post-user-login", "url": url}, expect=201)
    assert created["trigger"] == "session.pre_create" and created.pop("secret").startswith("whsec_")
    assert system.api.every("/api/admin/hooks") == [created]


def test_an_operation_without_hooks_pays_one_query_for_them(system, monkeypatch):
    statements, execute = [], Database.execute
    monkeypatch.setattr(
        Database, "execute", lambda db, sql, *a, **k: statements.append(sql) or execute(db, sql, *a, **k)
    )
    system.sign_up(EMAIL)
    assert len([sql for sql in statements if "authwire.hooks" in sql or "nextval" in sql]) == 1


def test_an_operation_without_hooks_does_not_load_the_http_client(system):
    program = """
import sys
from authwire.handlers.api import handler
http = {"method": "POST", "path": "/api/auth/signup"}
event = {"rawPath": http["path"], "requestContext": {"http": http, "stage": "$default"}}
answer = handler({**event, "body": '{"email": "a@b.co", "password": "12345678"}'}, None)
print(answer["statusCode"], {"aiohttp", "jsonschema_rs", "moto"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("201 set()\n")


def test_an_end_user_is_not_told_why_a_hook_could_not_be_reached(system, receiver):
    system.hook("user.pre_create", receiver(Answer(302, headers={"Location": "/inside?key=1"})))
    error = system.public.post("/api/auth/signup", {"email": EMAIL, "password": PASSWORD}, expect=502)
    assert "/inside" not in str(error) and "/inside" in str(system.api.every("/api/admin/logs", type="fh"))


def test_an_answer_that_stalls_after_its_headers_is_a_timeout(system, receiver):
    gate = receiver()
    gate.answer(lambda r: r.connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n") or gate.hang(r))
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 0.5})
    system.hook("user.pre_create", gate, format="authhero")
    create(system, 504)


def test_an_update_that_asked_no_hook_changes_nothing_even_if_the_user_has_moved_on(system, receiver):
    path = f"/api/admin/users/{system.user(name='Bad')['id']}"
    system.hook("user.profile.pre_update", receiver(REFUSE))
    with system.connect() as other, ThreadPoolExecutor() as pool:
        other.execute("""UPDATE authwire.users SET standard_attributes = '{"name":"Good"}', version = version + 1""")
        patching = pool.submit(system.api.patch, path, {"name": "Bad"})
        wait_until(lambda: system.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        other.commit()
    assert patching.result()["name"] == "Good"
