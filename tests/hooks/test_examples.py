"""The hooks and the destination in examples/."""

import json
import os
import subprocess
import sys
from pathlib import Path

from examples import code_hook
from tests.hooks.common import EMAIL, claims_of
from tests.support.system import SECRET


def test_the_http_hook_example(system):
    command = [sys.executable, Path(code_hook.__file__).with_name("http_hook.py"), "0"]
    with subprocess.Popen(
        command, env={**os.environ, "HOOK_SECRET": SECRET}, stdout=subprocess.PIPE, text=True
    ) as hook:
        try:
            system.hook("user.pre_create", hook.stdout.readline().strip())
            system.api.post("/api/admin/users", {"email": "x@Throwaway.EXAMPLE"}, expect=403)
            assert system.user()["appAttributes"] == {"plan": "free"}
        finally:
            hook.terminate()


def test_the_code_hook_example(system, function):
    system.hook("oidc.jwt.pre_create", function(code_hook.handler))
    user = system.sign_up(EMAIL)
    me = system.signed_in(EMAIL)
    assert claims_of(me.post("/api/auth/token")["accessToken"])["plan"] == "free"
    system.api.patch(f"/api/admin/users/{user['id']}", {"appAttributes": {"plan": "suspended"}})
    (refusal,) = me.post("/api/auth/token", expect=403)["error"]["info"]["errors"]
    assert (refusal["reason"], refusal["data"]) == ("This account has an unpaid invoice.", {"code": "unpaid"})


def test_the_destination_example(system, configure, monkeypatch, tmp_path):
    monkeypatch.setenv("ERASURES_FILE", str(tmp_path / "erasures"))
    configure(extensions="examples.destination")
    user = system.user()
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.work()
    assert json.loads((tmp_path / "erasures").read_text())["user"] == user["id"]
    assert system.count("deliveries") == 1
