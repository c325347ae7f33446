"""`authwire.grant_emit`."""

from uuid import uuid4

import psycopg
import pytest

import authwire


@pytest.fixture
def role(system):
    name = f"App {uuid4().hex}"
    system.sql(f"CREATE ROLE \"{name}\" LOGIN PASSWORD 'app'")
    return name


def test_one_call_lets_a_role_emit_and_publish_and_no_more(system, role):
    system.sql("REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA authwire FROM PUBLIC")
    for _ in range(2):
        system.sql("SELECT authwire.grant_emit(%s)", role)
    with system.connect(user=role, password="app") as conn:
        ids = [conn.execute("SELECT authwire.emit('user.created', 1, '{}'::jsonb)").fetchone()[0]]
        ids.append(authwire.emit(conn, "user.deleted", 1, {}))
        conn.commit()
        assert authwire.publish(conn, ids) == 2
        for statement in (
            "UPDATE authwire.outbound_events SET data = '{}'",
            "DELETE FROM authwire.outbound_events",
            "SELECT FROM authwire.endpoints",
            "INSERT INTO authwire.event_types (tenant_id, name) VALUES ('default', 'a')",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege), conn.transaction():
                conn.execute(statement)


def test_a_grant_that_would_not_work_is_refused(system, role):
    for unknown in ("nobody", "public", None):
        with pytest.raises(psycopg.errors.UndefinedObject, match="does not exist"):
            system.sql("SELECT authwire.grant_emit(%s)", unknown)
    system.sql("SELECT authwire.grant_emit(%s)", role)
    with system.connect(user=role, password="app") as conn, pytest.raises(psycopg.Error, match="only the role that"):
        conn.execute("SELECT authwire.grant_emit(%s)", [role])
