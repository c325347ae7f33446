"""When hooks are asked, and what an operation without any costs."""

import hashlib
import hmac
import subprocess
import sys

import pytest
from standardwebhooks import Webhook

from authwire.api.routes import ROUTES
from authwire.db.database import Database
from authwire.events.triggers import Trigger
from tests.hooks.common import ALLOW, EMAIL, REFUSE, mutate
from tests.support.system import PASSWORD, SECRET
from tests.support.writes import World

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
print(answer["statusCode"], {"httptools", "jsonschema_rs", "moto", "uvloop"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("201 set()\n")
