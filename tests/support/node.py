import fcntl
import os
import shutil
import subprocess

import pytest


def install(project):
    """Install what the project's package.json pins, unless that is done, and return its node_modules."""
    if not shutil.which("npm"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("npm is needed to install packages for Node")
    folder = project / "node_modules"
    installed = folder / ".installed"
    with (project / "package.json").open() as pins:
        fcntl.flock(pins, fcntl.LOCK_EX)  # test processes share the folder
        wanted = pins.read()
        if not installed.exists() or installed.read_text() != wanted:
            options = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
            subprocess.run(["npm", "install", *options], cwd=project, check=True, timeout=300)
            installed.write_text(wanted)
    return folder
