"""`authwire migrate` and `authwire relay`."""

import os

import psycopg

import authwire
from authwire.db import migrations
from tests.cli.processes import run


def settings():
    return {name: value for name, value in os.environ.items() if name.startswith("AUTHWIRE_")}


def test_migrate_applies_what_is_missing_once(new_database):
    env = {"AUTHWIRE_DATABASE_URL": new_database("template0")}
    assert run("migrate", env=env).out == f"Applied {', '.join(migrations.available())}\n"
    assert run("migrate", env=env).out == "The database is up to date\n"
    with psycopg.connect(env["AUTHWIRE_DATABASE_URL"]) as connection:
        assert connection.execute("SELECT id FROM authwire.tenants").fetchall() == [("default",)]


def test_migrate_says_what_is_wrong(postgres, secrets):
    assert "AUTHWIRE_DATABASE_URL" in run("migrate", expect=1).err
    refused = run("migrate", env={"AUTHWIRE_DATABASE_URL": postgres.url("absent")}, expect=1).err
    assert '"absent" does not exist' in refused
    assert secrets.database_password not in refused


def test_relay_publishes_what_an_application_left(system, receiver):
    app = receiver()
    system.endpoint(app)
    with system.connect() as connection:
        event_id = authwire.emit(connection, "user.created", "1", {})
    report = run("relay", env=settings()).json
    assert (report["counts"]["eventsPublished"], report["errors"]) == (1, {})
    system.work()
    assert [each.headers["webhook-id"] for each in app.requests] == [str(event_id)]


def test_relay_exits_1_when_a_step_fails(system):
    with system.connect() as connection:
        authwire.emit(connection, "user.created", "1", {})
    system.aws.down.add("sns")
    result = run("relay", env=settings(), expect=1)
    assert list(result.json["errors"]) == ["eventsPublished"]
    assert "SNS is not taking events" in result.err.splitlines()[-1]


def test_relay_names_missing_settings(new_database):
    assert "AUTHWIRE_TOPIC_ARN" in run("relay", env={"AUTHWIRE_DATABASE_URL": new_database()}, expect=1).err
