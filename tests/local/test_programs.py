"""Which Postgres the local stack runs."""

import os
import shutil
import tempfile
from pathlib import Path

import psycopg
import pytest

from authwire.local import programs
from authwire.local.postgres import Postgres


@pytest.fixture
def install(monkeypatch):
    """`install("16.4")` puts programs on the PATH that claim that version, and gives their folder."""
    top = Path(tempfile.mkdtemp(prefix="authwire-test-", dir="/tmp")).resolve()  # pytest's own are closed to others
    top.chmod(0o755)
    monkeypatch.setenv("PATH", str(top))
    monkeypatch.setattr(programs, "_DEBIAN", str(top))

    def create(version, names=("postgres", "initdb"), mode=0o755):
        folder = Path(tempfile.mkdtemp(dir=top))
        folder.chmod(mode)
        for name in names:
            (folder / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}'\n")
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{folder}")
        return folder

    yield create
    shutil.rmtree(top)


def test_only_a_whole_server_of_the_data_folders_version_is_taken(install):
    install("15.16")
    install("17.2")
    install("16.4", names=["initdb"])
    install("16.4", names=["postgres"])
    assert programs.installed() is None
    usable = install("16.4 (Debian 16.4-1)")
    assert programs.installed() == usable


def test_root_passes_over_programs_that_are_closed_to_others(install, monkeypatch):
    private = install("16.4", mode=0o700)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert programs.installed() == private
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    assert programs.installed() is None


def test_a_cluster_moves_between_the_installed_programs_and_the_bundled_ones(tmp_path, monkeypatch):
    if not (installed := programs.installed()):
        pytest.skip("Postgres 16 is not installed")
    for choice in (installed, None, installed):
        monkeypatch.setattr(programs, "installed", lambda choice=choice: choice)
        server = Postgres(tmp_path, "secret")
        server.start()
        try:
            with psycopg.connect(server.url()) as conn:
                conn.execute("CREATE TABLE IF NOT EXISTS starts (n serial, programs text)")
                conn.execute("INSERT INTO starts (programs) SELECT setting FROM pg_config WHERE name = 'BINDIR'")
                starts = conn.execute("SELECT programs FROM starts ORDER BY n").fetchall()
        finally:
            server.stop()
    assert [Path(each) == installed for (each,) in starts] == [True, False, True]
