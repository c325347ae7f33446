"""Trouble on Authwire's side shows in `status`, in the doctor and in the alarm's metric."""

import json
from contextlib import closing
from functools import partial
from uuid import uuid4

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from authwire.db import old_snapshots
from authwire.db.database import Database, connect
from authwire.stats import faults
from tests.cli.processes import run
from tests.support.doctor import examine, failures
from tests.support.endpoints import change
from tests.support.outages import send
from tests.support.reads import rows_read

REFUSE_ATTEMPTS = "ALTER TABLE authwire.attempts ADD CONSTRAINT refused CHECK (false)"


def attention(client, **query):
    return {each["kind"]: each["message"] for each in client.get("/api/admin/stats", **query)["attention"]}


@pytest.fixture
def relay_reports(system, monkeypatch, capsys):
    """Runs a pass, and gives its `OwnFaults`."""

    def report():
        monkeypatch.setenv("POWERTOOLS_METRICS_DISABLED", "false")
        capsys.readouterr()
        system.relay()
        (metrics,) = [json.loads(line) for line in capsys.readouterr().out.splitlines() if '"_aws"' in line]
        return metrics.get("OwnFaults")

    return report


def test_a_result_that_cannot_be_recorded(system, receiver, relay_reports):
    system.api.post("/api/admin/tenants", {"id": "other"})
    app = receiver()
    system.endpoint(app)
    bystander = system.endpoint(receiver(), ["user.deleted"])
    system.sql(REFUSE_ATTEMPTS)
    send(system)
    system.advance(120)
    assert len(app.requests) == 2
    assert "recorded no result for 1 delivery" in attention(system.api)["internal_fault"]
    assert not attention(system.client(system.root_key, "other"))
    assert not attention(system.api, webhookId=bystander["id"])
    assert relay_reports() == [1]
    env = {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}
    assert "recorded no result" in run("status", env=env, expect=1).out

    system.sql("ALTER TABLE authwire.attempts DROP CONSTRAINT refused")
    system.advance(120)
    assert not attention(system.api) and relay_reports() is None


def test_a_fault_shows_once_it_repeats_and_not_while_the_endpoint_is_held(system, receiver, relay_reports):
    endpoint = system.endpoint(receiver())
    system.sql("UPDATE authwire.endpoints SET secret = 'unreadable'")
    send(system)
    assert not attention(system.api)
    system.advance(31)
    assert "1 delivery could not be attempted" in attention(system.api)["internal_fault"] and relay_reports() == [1]
    assert "could not make the attempt" in failures(examine(system))["own-faults"]
    change(system, endpoint, isHeld=True)
    assert not attention(system.api) and relay_reports() is None


def test_deliveries_that_only_wait_are_not_read(system, receiver):
    endpoint = system.endpoint(receiver())
    system.emit()
    system.sql(
        "INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, due_at, relay_at, created_at)"
        " SELECT tenant_id, id, seq, gen_random_uuid(), now(), now(), now()"
        " FROM authwire.outbound_events, generate_series(1, 2000)"
    )
    runtime = system.runtimes[0]
    for search in (faults.of_everyone, partial(faults.of_tenant, tenant_id="default", endpoint_ids=[endpoint["id"]])):
        assert rows_read(runtime.db, partial(search, runtime)) < 20


def emit_six_minutes_ago(system):
    event_id = system.emit()["id"]
    system.work()
    system.sql("UPDATE authwire.outbound_events SET occurred_at = now() - interval '6 minutes' WHERE id = %s", event_id)


WRITER = "SELECT pg_current_xact_id()"
READER = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1"


@pytest.mark.parametrize("statement", [WRITER, READER])
def test_a_long_transaction_is_named_only_by_the_doctor(system, statement):
    system.relay()
    emit_six_minutes_ago(system)
    with system.connect() as holder:
        holder.execute(statement)
        system.emit()
        assert not attention(system.api)
        emit_six_minutes_ago(system)
        assert attention(system.api) == {"long_transaction": old_snapshots.EFFECT}
        assert f"process {holder.info.backend_pid} of the role" in failures(examine(system))["long-transactions"]
    assert not attention(system.api)


@pytest.mark.parametrize(("statement", "counts"), [(WRITER, True), (READER, False)])
def test_only_a_writer_counts_in_another_database(system, new_database, statement, counts):
    with psycopg.connect(new_database()) as holder:
        holder.execute(statement)
        emit_six_minutes_ago(system)
        assert ("long_transaction" in attention(system.api)) == counts


@pytest.mark.parametrize(
    ("statement", "may_read_activity", "named"), [(READER, True, "process"), (WRITER, False, "the transaction")]
)
def test_a_role_that_may_not_see_other_sessions_is_still_warned(system, statement, may_read_activity, named):
    role = f"plain_{uuid4().hex}"
    system.sql(
        f"CREATE ROLE {role} LOGIN PASSWORD 'secret'; GRANT USAGE ON SCHEMA authwire TO {role};"
        f" GRANT SELECT ON authwire.outbound_events TO {role}; ALTER ROLE {role} SET session_replication_role = origin"
    )
    if not may_read_activity:
        system.sql("REVOKE SELECT ON pg_stat_activity FROM PUBLIC")
    url = make_conninfo(system.database_url, user=role, password="secret")
    with closing(Database(partial(connect, url))) as db, system.connect() as holder:
        emit_six_minutes_ago(system)
        assert old_snapshots.holders(db) == []
        holder.execute(statement)
        emit_six_minutes_ago(system)
        (name,) = old_snapshots.holders(db)
        assert name.startswith(named)
