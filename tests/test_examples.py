"""The example applications, started by the commands in their own docstrings."""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.receiver import wait_until
from tests.support.system import OTHER_SECRET, SECRET, Client

ROOT = Path(__file__).parent.parent


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("name", ["django_app.py", "fastapi_app.py"])
def test_it_emits_with_its_write_and_receives_each_event_once(system, name):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (line,) = re.findall(r"^ *((?:python|uvicorn) .*)", (ROOT / "examples" / name).read_text(), re.M)
    program, *arguments = shlex.split(line.replace("8000", str(port)))
    command = [Path(sys.executable).with_name(program), *arguments]
    env = os.environ | {"DATABASE_URL": system.database_url, "WEBHOOK_SECRET": SECRET}
    site = Client(f"http://127.0.0.1:{port}")
    right, wrong = (system.endpoint(f"{site.url}/webhooks", secret=each) for each in (SECRET, OTHER_SECRET))
    with subprocess.Popen(command, cwd=ROOT, env=env, stdout=subprocess.PIPE, text=True) as app:
        try:
            wait_until(lambda: app.poll() is not None or is_listening(port))
            member = site.post("/members", {"email": "zoë@example.com"}, expect=201)
            site.post("/members", {"email": "zoë@example.com"}, expect=409)
            system.relay()
            system.work()
            system.api.post(f"/api/admin/deliveries/{system.delivery(right)['id']}/replay")
            system.work()
        finally:
            app.kill()
        output = app.communicate()[0]
    assert re.findall("^received.*", output, re.M) == ["received user.created {'email': 'zoë@example.com'}"]
    assert [event["aggregateId"] for event in system.events()] == [str(member["id"])]
    statuses = [[attempt["statusCode"] for attempt in system.delivery(each)["attempts"]] for each in (right, wrong)]
    assert statuses == [[204, 204], [401]]
