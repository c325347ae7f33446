"""Real installs, into new environments. They need a package index, so they run only when asked for."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.cli.processes import run

CHECKOUT = Path(__file__).parents[2]

pytestmark = [
    pytest.mark.skipif(os.environ.get("CI") != "true", reason="installs from the package index; set CI=true to run"),
    pytest.mark.timeout(1200),
]


def call(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(environment, *args):
    # Compiling every dependency takes longer than all the rest.
    call(sys.executable, "-m", "pip", "--python", environment / "bin" / "python", "install", "--no-compile", *args)


def authwire(environment, *args, **options):
    """Runs the installed command in an empty folder, which must stay empty."""
    empty = environment.parent / "empty"
    empty.mkdir(exist_ok=True)
    result = run(*args, program=[environment / "bin" / "authwire"], cwd=empty, env={"PYTHONPATH": ""}, **options)
    assert list(empty.iterdir()) == []
    return result


@pytest.fixture
def environment(tmp_path):
    venv.create(tmp_path / "venv")
    yield tmp_path / "venv"
    shutil.rmtree(tmp_path / "venv")


def test_a_wheel_runs_client_commands_and_with_the_extra_the_demo(environment, tmp_path, system):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, CHECKOUT)
    (wheel,) = tmp_path.glob("authwire-*.whl")
    pip(environment, wheel)
    assert authwire(environment, "keys", "list", "--json", "--url", system.url, "--token", system.root_key).json == []
    assert "needs the extra `local`" in authwire(environment, "demo", expect=1).err
    pip(environment, f"{wheel}[local]")
    assert "Attempt 4: signature verified, answered 200" in authwire(environment, "demo").out


def test_an_install_from_a_git_url_runs_the_demo(environment):
    url = CHECKOUT.as_uri().replace("file://", "file://localhost")  # the pip of Python 3.11 insists on a host
    pip(environment, f"authwire[local] @ git+{url}")
    assert "Attempt 4: signature verified, answered 200" in authwire(environment, "demo").out
