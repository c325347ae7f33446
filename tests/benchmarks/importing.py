"""Whether `authwire users import` streams: ten times the users, into an empty directory each time."""

import json
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import bcrypt
import psutil

from authwire.local import wiring
from authwire.local.gateway import Gateway
from tests.benchmarks.rig import Figure

SIZES = (10_000, 100_000)
SLACK = 1.2  # for noise, on ten times the time and on the same memory
# A child's `ru_maxrss` starts at its parent's, so the command reports on itself.
COMMAND = """
import atexit, sys, time
atexit.register(lambda: print("CPU:", time.process_time(), open("/proc/self/status").read(), file=sys.stderr))
from authwire.cli.main import main
main()
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float  # of the command, the API function and its Postgres backend
    command_megabytes: float
    api_megabytes: float


def import_once(rig, count, options):
    system = rig.deploy()
    file = rig.log.with_name("users.csv")
    password_hash = bcrypt.hashpw(b"a long password", bcrypt.gensalt(4)).decode()
    with file.open("w") as out:
        out.write("id,email,email_verified,name,password_hash,identities.google,customAttributes.plan\n")
        out.writelines(f"{uuid4()},{uuid4().hex}@example.com,true,Ada,{password_hash},{n},pro\n" for n in range(count))
    api = system.api = system.process(wiring.API)
    system.call("GET", "/api/admin/users")
    backends = system.db.execute(
        "SELECT pid FROM pg_stat_activity"
        " WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
    )
    servers = [psutil.Process(pid) for pid in (api.pid, *(pid for (pid,) in backends))]
    gateway = Gateway(api)
    gateway.start()
    rig.cleanup.callback(gateway.stop)

    def servers_cpu():
        return sum(sum(each.cpu_times()[:2]) for each in servers)

    started, cpu_before = time.monotonic(), servers_cpu()
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, "users", "import", file, "--json", *options],
        env=os.environ | {"AUTHWIRE_URL": gateway.url, "AUTHWIRE_TOKEN": rig.secrets.root_key},
        capture_output=True,
        text=True,
    )
    seconds = time.monotonic() - started
    assert done.returncode == 0 and json.loads(done.stdout)["created"] == count, (done.stdout, done.stderr)
    assert system.db.execute("SELECT count(*) FROM authwire.users").fetchone() == (count,)
    cpu = servers_cpu() - cpu_before + float(re.search(r"CPU: (\S+)", done.stderr)[1])
    return Cost(seconds, cpu, _peak(done.stderr), _peak(Path(f"/proc/{api.pid}/status").read_text()))


def _peak(status):
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def ten_times_the_users(rig, options=()):
    sizes = [rig.sized(size) for size in SIZES]
    small, large = (import_once(rig, size, options) for size in sizes)
    for what, field, unit, most in (
        ("time", "seconds", "s", 10 * SLACK),
        ("CPU time", "cpu_seconds", "s", 10 * SLACK),
        ("the command's peak memory", "command_megabytes", "MB", SLACK),
        ("the API's peak memory", "api_megabytes", "MB", SLACK),
    ):
        before, after = getattr(small, field), getattr(large, field)
        yield Figure(
            f"{' '.join(['Importing', *options])}, {sizes[1]:,} users against {sizes[0]:,}: {what}",
            f"{after / before:.2f} times ({after:.1f} {unit} against {before:.1f} {unit})",
            f"At most {most:g} times",
            after / before <= most,
        )
