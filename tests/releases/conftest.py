"""One deployment for each release, as in the middle of a deploy: today's migrations have been applied under it."""

import re
from uuid import uuid4

import pytest
from psycopg.conninfo import make_conninfo

from tests.releases import written_by_first
from tests.releases.deployment import deployed
from tests.releases.versions import FIRST, LATEST

_SQL_FUNCTIONS = """
    SELECT proname AS name, string_to_array(pg_get_function_arguments(oid), ', ') AS arguments,
           pg_get_function_result(oid) AS result
    FROM pg_proc WHERE pronamespace = 'authwire'::regnamespace
"""
_SQL_COLUMNS = """
    SELECT table_name::text AS relation, column_name::text AS name, udt_name::text AS type
    FROM information_schema.columns WHERE table_schema = 'authwire'
"""


def _upgrade(deployment):
    """An application's role gets its grants first, since a migration that replaces a table would lose them."""
    system, role = deployment.system, f"app_{uuid4().hex}"
    manual = (deployment.released.version.root / "docs/own-events.md").read_text()
    (grants,) = re.findall(r"^-- grants\n(.*?)^```", manual, re.S | re.M)
    system.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'app'; " + re.sub(r"\bapp\b", role, grants))
    deployment.application_url = make_conninfo(system.database_url, user=role, password="app")

    deployment.released.api().get("/api/admin/webhooks")
    deployment.functions, deployment.columns = [system.sql(_SQL_FUNCTIONS)], [system.sql(_SQL_COLUMNS)]
    deployment.current.migrate()
    deployment.functions.append(system.sql(_SQL_FUNCTIONS))
    deployment.columns.append(system.sql(_SQL_COLUMNS))
    return deployment


@pytest.fixture(scope="package")
def deployment(aws, postgres, secrets, tmp_path_factory):
    """Of the latest release. The role at `watcher_url` owns the table `members`, which it has watched."""
    with deployed(LATEST, aws, postgres, secrets, tmp_path_factory.mktemp("latest")) as running:
        role = f"watcher_{uuid4().hex}"
        running.released.api().post("/api/admin/tenants", {"id": "watched"})
        running.system.sql(f"""
            CREATE ROLE {role} LOGIN PASSWORD 'app';
            CREATE TABLE members (id integer PRIMARY KEY, email text, plan text);
            ALTER TABLE members OWNER TO {role};
            SELECT authwire.grant_watch('{role}');
            SET LOCAL ROLE {role};
            SELECT authwire.watch('members', 'member', ARRAY['email'], 'watched');
        """)
        running.watcher_url = make_conninfo(running.system.database_url, user=role, password="app")
        yield _upgrade(running)


@pytest.fixture(scope="package")
def first_deployment(aws, postgres, secrets, tmp_path_factory):
    with (
        deployed(FIRST, aws, postgres, secrets, tmp_path_factory.mktemp("first")) as running,
        written_by_first.written(running) as running.written,
    ):
        _upgrade(running).current.work()
        running.written.sent_without_relay = list(running.written.app.requests)
        yield running


@pytest.fixture(params=["first_deployment", "deployment"], ids=[FIRST.name, LATEST.name])
def upgraded(request):
    """Each release's deployment in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def tenant(deployment):
    """The tests share a deployment, and each has a tenant of its own."""
    return deployment.released.api().post("/api/admin/tenants", {"id": f"t{uuid4().hex[:12]}"})["id"]
