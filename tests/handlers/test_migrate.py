import json
import subprocess
import sys
from contextlib import closing

import psycopg
import pytest

from authwire.db import migrations
from tests.deploy.template import ROOT
from tests.handlers.cloudformation import CloudFormation


@pytest.fixture
def cloudformation():
    with closing(CloudFormation()) as running:
        yield running


@pytest.fixture
def database(new_database, monkeypatch):
    url = new_database("template0")
    monkeypatch.setenv("AUTHWIRE_DATABASE_URL", url)
    with psycopg.connect(url, autocommit=True) as connection:
        yield connection


def applied(database):
    return [name for (name,) in database.execute("SELECT name FROM authwire.migrations ORDER BY name")]


def test_creating_migrates_and_updating_keeps_the_same_id(cloudformation, database):
    created = cloudformation.ask("Create")
    assert applied(database) == list(migrations.available())
    assert created == {
        **{name: cloudformation.event[name] for name in ("StackId", "RequestId", "LogicalResourceId")},
        "Status": "SUCCESS",
        "PhysicalResourceId": database.execute("SELECT id::text FROM authwire.installation").fetchone()[0],
    }
    assert cloudformation.ask("Update", PhysicalResourceId=created["PhysicalResourceId"]) == created


def test_deleting_keeps_the_data_and_needs_no_database(cloudformation, database, monkeypatch):
    cloudformation.ask("Create")
    assert cloudformation.ask("Delete", PhysicalResourceId="authwire-schema")["Status"] == "SUCCESS"
    assert applied(database)
    monkeypatch.delenv("AUTHWIRE_DATABASE_URL")
    assert cloudformation.ask("Delete", PhysicalResourceId="given")["PhysicalResourceId"] == "given"


@pytest.mark.parametrize(
    ("variable", "value", "reason"),
    [
        ("AUTHWIRE_DATABASE_URL", "", "AUTHWIRE_DATABASE_SECRET_ARN must be set"),
        ("AUTHWIRE_ALLOWED_NETWORKS", "10.0.0.0/33", "AUTHWIRE_ALLOWED_NETWORKS is wrong"),
        ("AUTHWIRE_EXTENSIONS", "nowhere", "AUTHWIRE_EXTENSIONS: nowhere failed: ModuleNotFoundError"),
        pytest.param("AUTHWIRE_EXTENSIONS", "🙂" * 2000, "AUTHWIRE_EXTENSIONS: 🙂", id="too long for an answer"),
    ],
)
def test_a_wrong_setting_fails_the_deployment_by_name(cloudformation, database, monkeypatch, variable, value, reason):
    monkeypatch.setenv(variable, value)
    answer = cloudformation.ask("Create")
    assert answer["Status"] == "FAILED"
    assert reason in answer["Reason"]
    assert database.execute("SELECT to_regnamespace('authwire')").fetchone() == (None,)


def test_a_failed_migration_is_reported_and_leaves_nothing(cloudformation, database):
    database.execute("CREATE SCHEMA authwire; CREATE TABLE authwire.users ()")
    answer = cloudformation.ask("Create")
    assert answer["Status"] == "FAILED" and len(answer["Reason"]) < 200
    assert answer["Reason"].startswith('DuplicateTable: relation "users" already exists')
    assert "migration 0005_identity" in answer["Reason"]
    assert database.execute("SELECT to_regclass('authwire.tenants')").fetchone() == (None,)


def test_it_answers_before_its_time_runs_out(cloudformation, database):
    with database.transaction():
        database.execute("SELECT pg_advisory_xact_lock(hashtextextended('authwire:migrate', 0))")
        answer = cloudformation.ask("Create", seconds=50.2)
    assert answer["Status"] == "FAILED"
    assert "did not finish in time" in answer["Reason"]
    assert cloudformation.ask("Create")["Status"] == "SUCCESS"


def test_it_answers_again_when_the_answer_is_not_taken(database):
    with closing(CloudFormation(503)) as cloudformation:
        assert cloudformation.ask("Create")["Status"] == "SUCCESS"


def test_it_answers_when_the_layer_cannot_be_imported(cloudformation):
    script = (
        "import json, sys, types; from authwire.handlers.migrate import handler;"
        "handler(json.load(sys.stdin), types.SimpleNamespace(get_remaining_time_in_millis=lambda: 900_000))"
    )
    event = json.dumps(cloudformation.event)
    subprocess.run([sys.executable, "-S", "-c", script], input=event, text=True, cwd=ROOT / "src", check=True)
    (answer,) = cloudformation.answers
    assert answer["Status"] == "FAILED"
    assert answer["Reason"].startswith("ModuleNotFoundError")
