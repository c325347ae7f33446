import json
import os
import re
import shlex
import sys

import psycopg
import pytest

from authwire.cli.log_lines import Readable
from authwire.infra.telemetry import log_to, logger
from tests.support.receiver import Answer
from tests.support.system import SECRET, Client
from tests.test_docs import block


def test_people_get_short_lines_and_an_export_line_that_reaches_the_stack(launch, receiver):
    stack, app = launch("dev", "--port", 0), receiver(Answer(500), 200)
    line = stack.wait_for(lambda: re.search(r"^  export (.*)\n", stack.out, re.M))[1]
    exported = dict(each.split("=", 1) for each in shlex.split(line))
    assert all(name.startswith("AUTHWIRE_") for name in exported)
    api = Client(exported["AUTHWIRE_URL"], exported["AUTHWIRE_TOKEN"])
    api.post("/api/admin/webhooks", {"url": app.url, "events": ["user.deleted"], "secret": SECRET})
    gate = receiver({"is_allowed": True}, {"is_allowed": False, "reason": "no"}, 500)
    api.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": gate.url})
    for name, status in (("ada", 201), ("eve", 403), ("bob", 502)):
        api.post("/api/admin/users", {"email": f"{name}@example.com"}, expect=status)
    api.get("/api/admin/users")

    with psycopg.connect(exported["AUTHWIRE_DATABASE_URL"]) as connection:
        connection.execute("CREATE TABLE members AS SELECT 1 AS id, 'ada@example.com' AS email")
    # The suite's own moto is AWS_ENDPOINT_URL here, and has no such topic.
    env = exported | {"DATABASE_URL": exported["AUTHWIRE_DATABASE_URL"], "AWS_DEFAULT_REGION": "eu-west-1"}
    assert os.environ["AWS_ENDPOINT_URL"] != exported["AUTHWIRE_AWS_ENDPOINT_URL"]
    own = launch("-c", block("own_event.py"), program=[sys.executable], env=env).finish()
    assert "failed" not in own.out + own.err
    assert launch("relay", env=exported).finish().json["errors"] == {}
    stack.wait_for(lambda: "attempt 1" in stack.err)

    lines = stack.stop().err.splitlines()
    assert [re.sub(r"^[\d:]+  | +\d+ ms$|\b[0-9a-f]{8}[0-9a-f-]*", "", each) for each in lines] == [
        "write    POST /api/admin/webhooks  ✓ 201",
        "write    POST /api/admin/hooks  ✓ 201",
        "hook     user.pre_create, Hook   ✓ allowed",
        "write    POST /api/admin/users  ✓ 201",
        "hook     user.pre_create, Hook   ✗ refused",
        "write    POST /api/admin/users  ✗ 403",
        "hook     Hook  failed at user.pre_create  ✗ HTTP 500",
        "write    POST /api/admin/users  ✗ 502",
        "webhook  user.deleted to , attempt 1  ✗ HTTP 500",
    ]


def test_json_logs_are_behind_a_flag(launch):
    stack = launch("dev", "--port", 0, "--json-logs")
    url = stack.wait_for(lambda: re.search(r"AUTHWIRE_URL=(\S+)", stack.out))[1]
    Client(url).get("/openapi.json")
    assert "/openapi.json" in [json.loads(line).get("path") for line in stack.stop().err.splitlines()]


@pytest.fixture
def shown(capsys):
    before = logger.registered_handler.stream
    log_to(Readable())
    yield lambda: [line[10:] for line in capsys.readouterr().err.splitlines()]
    log_to(before)


def test_each_entry_is_one_line_and_text_stays_text(shown):
    attempt = {"eventType": "a.b", "destination": "crm", "attempt": 2, "duration_ms": 3, "tenantId": "acme"}
    logger.info("webhook-delivery", lines=[attempt | {"statusCode": 204}, attempt | {"error": "\x1b[2J\n[b]\u2028"}])
    for _ in range(3):
        try:
            raise ValueError("two\nlines")
        except ValueError:
            logger.exception("job-failed", kind="recovery")
    first, second, error = shown()
    assert first == "webhook  a.b to crm, attempt 2  ✓ 204  3 ms  tenant acme"
    assert r"✗ \x1b[2J\n[b]\u2028" in second
    assert re.fullmatch(r"error    job-failed: ValueError: two\\nlines at test_output.py:\d+ \(kind recovery\)", error)
