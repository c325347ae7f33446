from uuid import uuid4

import pytest

from tests.releases.deployment import deployed

SQL_FUNCTIONS = """
    SELECT proname AS name, string_to_array(pg_get_function_arguments(oid), ', ') AS arguments,
           pg_get_function_result(oid) AS result
    FROM pg_proc WHERE pronamespace = 'authwire'::regnamespace
"""


@pytest.fixture(scope="package")
def deployment(aws, postgres, secrets, tmp_path_factory):
    """As in the middle of a deploy: the release is running, and today's migrations have been applied under it."""
    with deployed(aws, postgres, secrets, tmp_path_factory.mktemp("deployment")) as running:
        running.released.api().get("/api/admin/webhooks")
        running.released_sql = running.system.sql(SQL_FUNCTIONS)
        running.current.migrate()
        running.current_sql = running.system.sql(SQL_FUNCTIONS)
        yield running


@pytest.fixture
def tenant(deployment):
    """The tests share a deployment, and each has a tenant of its own."""
    return deployment.released.api().post("/api/admin/tenants", {"id": f"t{uuid4().hex[:12]}"})["id"]
