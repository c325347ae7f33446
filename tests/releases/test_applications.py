"""An application keeps the released package and its role's grants, while Authwire is upgraded under it."""

import json
import re
from uuid import uuid4

import pytest
from psycopg.conninfo import make_conninfo

from tests.releases.deployment import deployed
from tests.releases.versions import CURRENT, PROGRAMS, RELEASED


@pytest.fixture(scope="module")
def upgraded(aws, postgres, secrets, tmp_path_factory):
    """The grants are given first, since a migration that replaces a table would lose them."""
    (grants,) = re.findall(r"^-- grants\n(.*?)^```", (RELEASED.root / "docs/own-events.md").read_text(), re.S | re.M)
    role = f"app_{uuid4().hex}"
    with deployed(aws, postgres, secrets, tmp_path_factory.mktemp("application")) as deployment:
        deployment.system.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'app'; " + grants.replace("TO app", f"TO {role}"))
        deployment.current.migrate()
        yield deployment, make_conninfo(deployment.system.database_url, user=role, password="app")


@pytest.mark.parametrize("package", [RELEASED, CURRENT], ids=lambda version: version.name)
def test_emit_and_publish_need_only_the_released_grants(upgraded, receiver, package):
    (deployment, url), app, tenant = upgraded, receiver(), package.name
    today, api = deployment.current, deployment.current.api(tenant)
    today.api().post("/api/admin/tenants", {"id": tenant})
    api.post("/api/admin/event-types", {"name": "order.paid", "schema": {"type": "object", "required": ["total"]}})
    api.post("/api/admin/webhooks", {"url": app.url, "events": ["order.paid", "user.updated"]})
    topic = deployment.system.subscribe_to_topic()

    env = {"AUTHWIRE_TOPIC_ARN": deployment.system.messaging.topic_arn}
    result = json.loads(package.run("script", PROGRAMS / "application.py", url, tenant, env=env).splitlines()[-1])
    ids = result["ids"]
    for cause, refusal in zip(("total", "unknown", "nobody"), result["refusals"], strict=True):
        assert cause in refusal
    assert result["published"] == 1
    assert [each["eventId"] for each in topic()] == [ids["published"]]

    today.work()
    assert ids["published"] in [request.headers["webhook-id"] for request in app.requests]
    deployment.advance(240, step=60, workers=[today], relays=[today])
    received = [(request.json["data"]["by"], request.headers["webhook-id"]) for request in app.requests]
    assert sorted(received) == sorted(ids.items())
    assert sorted(each["eventId"] for each in topic()) == sorted(ids.values())
    events = api.every("/api/admin/events")
    assert [(each["status"], each["publishStatus"]) for each in events] == [("succeeded", "published")] * len(ids)
