"""Updates that lead to another database, as the template would send them to the handler."""

import re
from contextlib import closing

import psycopg
import pytest

from authwire.db import migrations
from authwire.handlers import switching
from tests.deploy.template import SECRET_ARN, Template
from tests.handlers.cloudformation import CloudFormation


class Stack:
    """Keeps what CloudFormation keeps between updates. A database's URL stands in for its host."""

    def __init__(self, cloudformation, monkeypatch):
        self.cloudformation, self._monkeypatch = cloudformation, monkeypatch
        self.id = self.properties = None

    def deploy(self, url, *, rollback=False, **parameters):
        own = {} if "DatabaseKind" in parameters else {"DatabaseSecretArn": SECRET_ARN, "DatabaseHost": url}
        properties = Template(own | parameters)["Schema"]
        self._monkeypatch.setenv("AUTHWIRE_DATABASE_URL", url)
        update = {"PhysicalResourceId": self.id, "OldResourceProperties": self.properties} if self.id else {}
        self.cloudformation.status = "UPDATE_ROLLBACK_IN_PROGRESS" if rollback else "UPDATE_IN_PROGRESS"
        answer = self.cloudformation.ask("Update" if self.id else "Create", ResourceProperties=properties, **update)
        if answer["Status"] == "SUCCESS":
            self.id, self.properties = answer["PhysicalResourceId"], properties
        else:
            assert answer["PhysicalResourceId"] == self.id
        return answer.get("Reason")

    def was_deployed_by_the_first_release(self, url, physical_id="authwire-schema"):
        self.id, self.properties = physical_id, {"Database": [SECRET_ARN, url, "", "", "verify-full", "", "", ""]}


@pytest.fixture
def stack(monkeypatch):
    with closing(CloudFormation()) as cloudformation:
        yield Stack(cloudformation, monkeypatch)


@pytest.fixture
def make(new_database):
    def database(kind):
        url = new_database("template1" if kind == "installed" else "template0")
        if kind == "installed":
            sql(url, "UPDATE authwire.installation SET id = gen_random_uuid()")
        if kind == "first release":
            sql(url, "CREATE SCHEMA authwire; CREATE TABLE authwire.migrations (name text PRIMARY KEY)")
            for name, script in list(migrations.available().items())[:6]:
                sql(url, f"{script}\n; INSERT INTO authwire.migrations VALUES ('{name}')")
        return url

    return database


def sql(url, statement):
    with psycopg.connect(url) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def installation(url):
    return sql(url, "SELECT id::text FROM authwire.installation")[0][0]


def tables(url):
    return sql(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'authwire' ORDER BY 1")


def permit(reason):
    return re.search(r"SwitchDatabase=(\S+)$", reason)[1]


@pytest.mark.parametrize(
    ("kind", "fault"),
    [("empty", "is empty"), ("installed", "belongs to another"), ("first release", "has no installation id")],
)
def test_another_database_is_refused_untouched_until_it_is_named(stack, make, kind, fault):
    ours, other = make("installed"), make(kind)
    before = tables(other)
    stack.deploy(ours)
    reason = stack.deploy(other)
    assert fault in reason
    assert tables(other) == before
    assert stack.id == installation(ours)

    assert stack.deploy(make("empty"), SwitchDatabase=permit(reason))
    assert not Template({"SwitchDatabase": permit(reason)}).faults()
    assert stack.deploy(other, SwitchDatabase=permit(reason)) is None
    assert stack.id == installation(other)
    assert "belongs to another" in stack.deploy(ours, SwitchDatabase=permit(reason))


def test_the_same_installation_passes_at_a_new_address(stack, make, new_database):
    ours = make("installed")
    stack.deploy(ours)
    restored = new_database(ours.rpartition("/")[2].partition("?")[0])
    assert stack.deploy(restored) is None
    assert stack.id == installation(ours)


def test_another_database_behind_the_same_address_is_refused_and_the_rollback_does_not_adopt_it(stack, make):
    ours, other = make("installed"), make("installed")
    stack.deploy(ours)
    assert "belongs to another" in stack.deploy(other, DatabaseHost=ours)
    assert stack.deploy(other, DatabaseHost=ours, rollback=True) is None
    assert stack.id == installation(ours)


def test_a_change_of_kind_needs_a_permit_that_works_once(stack, make):
    stack.deploy(make("installed"), DatabaseKind="aurora")
    saved = {"DatabaseKind": "instance", "SwitchDatabase": permit(stack.deploy(make("empty"), DatabaseKind="instance"))}
    assert stack.deploy(make("empty"), **saved) is None  # the refused one was deleted, so this is another
    assert "is empty" in stack.deploy(make("empty"), **saved)


@pytest.mark.parametrize("physical_id", ["authwire-schema", "an id that its handler repeated"])
def test_the_first_release_is_upgraded_in_place_but_not_moved_at_once(stack, make, physical_id):
    ours = make("first release")
    stack.was_deployed_by_the_first_release(ours, physical_id)
    for other in map(make, ("empty", "first release", "installed")):
        before = tables(other)
        assert "SwitchRefused" in stack.deploy(other)
        assert tables(other) == before
    assert "is empty" in stack.deploy(make("empty"), DatabaseHost=ours)
    assert stack.deploy(ours) is None
    assert stack.id == installation(ours)


def test_an_upgrade_passes_again_after_its_rollback(stack, make):
    ours = make("installed")  # migrations are never undone
    stack.was_deployed_by_the_first_release(ours)
    assert stack.deploy(ours) is None
    assert stack.id == installation(ours)


def test_a_permitted_switch_is_rolled_back_but_not_undone_by_stale_parameters(stack, make):
    ours, other = make("installed"), make("empty")
    stack.deploy(ours)
    named = permit(stack.deploy(other))
    stack.deploy(other, SwitchDatabase=named)
    assert "belongs to another" in stack.deploy(ours)
    assert stack.deploy(ours, rollback=True) is None
    assert stack.id == installation(ours)
    assert stack.deploy(other, SwitchDatabase=named) is None


def test_a_rollback_passes_without_its_database(stack, make):
    ours = make("installed")
    stack.deploy(ours)
    gone = psycopg.conninfo.make_conninfo(ours, dbname="gone")
    assert "OperationalError" in stack.deploy(gone)
    assert stack.deploy(gone, rollback=True) is None
    assert stack.id == installation(ours)


def test_a_refusal_stands_when_the_stack_cannot_be_asked(stack, make, monkeypatch):
    stack.deploy(make("installed"))
    monkeypatch.setattr(switching, "is_rolling_back", lambda _: 1 / 0)
    assert "is empty" in stack.deploy(make("empty"))
