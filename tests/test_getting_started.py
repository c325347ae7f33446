"""Types the commands of docs/start/tutorial.md into one shell, while the test runs the worker and moves the clock."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.receiver import wait_until
from tests.test_docs import ROOT, block, free_port, is_listening, started

ENDPOINT_ON_THE_PAGE = "1747bfe2"
DELIVERY_ON_THE_PAGE = "ea353b2a-6e09-4746-8bce-c19a9f5cb490"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to see when a server is listening")
def test_the_tutorial_goes_as_it_says(system, tmp_path):
    receiver_port, hook_port = free_port(), free_port()
    ours = {"port 3000": f"port {receiver_port}", ":3000": f":{receiver_port}"}
    ours |= {"py 8500": f"py {hook_port}", ":8500": f":{hook_port}"}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key, "PATH": path}
    screen = tmp_path / "screen"
    screen.touch()

    with started(["sh"], stdin=subprocess.PIPE, env=env, cwd=ROOT) as shell:
        shell.stdin.write(f"exec >>'{screen}' 2>&1\n")

        def run(step):
            commands, start = block(f"tutorial-{step}"), len(screen.read_text())
            for printed, real in ours.items():
                commands = commands.replace(printed, real)
            shell.stdin.write(f"{commands}echo finished {step}\n")
            shell.stdin.flush()
            wait_until(lambda: f"finished {step}" in screen.read_text(), 200)
            return screen.read_text()[start:]

        def is_printed(text):
            return wait_until(lambda: text in screen.read_text())

        run("endpoint")
        (endpoint,) = system.api.get("/api/admin/webhooks")["data"]
        ours[ENDPOINT_ON_THE_PAGE] = endpoint["id"][:8]
        wait_until(lambda: is_listening(receiver_port))
        run("user")
        system.work()
        assert is_printed("user.created  ✓ verified")

        assert "alan@elsewhere.example" in run("filter")
        system.work()
        assert system.count("deliveries") == 1

        run("hook")
        wait_until(lambda: is_listening(hook_port))
        output = run("refusal")
        assert "A hook refused the operation: Use a lasting email address." in output and '{"plan": "free"}' in output
        system.work()
        assert is_printed('"email": "joan@example.com"')

        assert "Error" not in run("outage")
        system.work()
        for seconds in (60, 300, 900):
            system.advance(seconds)
        (dead,) = system.api.get("/api/admin/deliveries?status=failed")["data"]
        ours[DELIVERY_ON_THE_PAGE] = dead["id"]
        output = run("search")
        assert dead["id"] in output and "4 attempts: Connection refused" in output

        assert '"eventType": "user.deleted"' in run("mend")
        wait_until(lambda: is_listening(receiver_port))
        ours["authwire replay"] = "authwire replay --no-wait"  # no worker runs until the command has returned
        run("replay")
        system.work()
        assert is_printed("user.deleted  ✓ verified")
