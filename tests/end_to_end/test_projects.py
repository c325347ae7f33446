"""The example projects pass their own tests, on an empty database and with nothing of Authwire's running or set."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.support import node

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(new_database, tmp_path):
    """Runs a shell command in a copy of a project, and gives its output."""
    given = conninfo_to_dict(new_database("template0"))
    env = {"PGDATABASE": given["dbname"], "HOME": str(tmp_path), "npm_config_update_notifier": "false"}
    env |= {f"PG{name.upper()}": given[name] for name in ("host", "port", "user", "password")}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(project, command):
        copy = shutil.copytree(EXAMPLES / project, tmp_path / project, ignore=shutil.ignore_patterns("node_modules"))
        if (copy / "package.json").exists():
            (copy / "node_modules").symlink_to(node.install(EXAMPLES / project))
        done = subprocess.run(["sh", "-e", "-c", f"exec 2>&1; {command}"], cwd=copy, env=env, stdout=subprocess.PIPE)
        assert done.returncode == 0, done.stdout.decode()[-4000:]
        return done.stdout.decode()

    return run


def test_django(run):
    assert "Ran 4 tests" in run("django_project", "python manage.py test --noinput")


def test_sqlalchemy_with_alembic(run):
    assert "2 passed" in run("sqlalchemy_project", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 pytest")


def test_node_with_node_pg_migrate(run):
    assert re.search(r"\bpass 2\b", run("node_project", "npm run add-authwire; npm test"))
