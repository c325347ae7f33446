"""The OpenAPI document is valid, complete, and true of what the API answers."""

import jsonschema
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import checks

from authwire.api import openapi
from authwire.api.routes import ROUTES
from authwire.events.catalog import CATALOG
from tests.support.writes import World

CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def load():
    return schemathesis.openapi.from_dict(openapi.document())


def test_the_document_is_valid_and_complete(system):
    document = system.public.get("/openapi.json")
    load().validate()
    operations = {(method.upper(), path) for path, methods in document["paths"].items() for method in methods}
    assert operations == {(route.method, route.path) for route in ROUTES if route.documented}
    assert list(document["webhooks"]) == list(CATALOG)
    create = document["paths"]["/api/admin/users"]["post"]
    assert create["security"] == [{"key": []}]
    assert set(create["responses"]) == {"201", "400", "401", "403", "404", "409", "413", "502", "503", "504"}


def test_the_catalogs_examples_fit_its_schemas(system):
    for event_type in system.api.every("/api/admin/event-types"):
        jsonschema.validate(event_type["example"], event_type["schema"])
        added = {"deleted"} if event_type["name"] == "user.synced" else set()  # events of version 0.1.0 lack it
        ours, *others = event_type["schema"].get("anyOf", [event_type["schema"]])
        assert bool(others) == (event_type["aggregate"] != "endpoint")
        jsonschema.validate(event_type["example"], {**event_type["schema"], "anyOf": [ours]})
        assert set(ours["required"]) == set(event_type["example"]) - added and event_type["description"]


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode), ids=lambda mode: mode.value)
def test_generated_requests_get_no_500_and_no_answer_outside_the_schema(system, receiver, mode):
    """Generated URLs are only ever saved: no worker runs, and routes that would call one are kept to ours."""
    world, schema = World(system, receiver), load()
    system.api.delete(f"/api/admin/hooks/{world.hook['id']}")
    # Deletions go last, so that the other routes have something to find.
    for route in sorted((each for each in ROUTES if each.documented), key=lambda each: each.method == "DELETE"):
        if route.method != "PUT" and route.path != "/api/admin/checks":  # it takes no input, and waits for a worker
            explore(system, world, route, schema[route.path][route.method], mode)


def explore(system, world, route, operation, mode):
    if mode is schemathesis.GenerationMode.NEGATIVE and not {"body", "query"} & set(route.parameters):
        return

    @settings(max_examples=12, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(operation.as_strategy(generation_mode=mode), st.booleans())
    def run(case, real_ids):
        if real_ids and route.path_parameters and "{tenant}" not in route.path:
            given_path = zip(route.path.split("/"), world.path(route).split("/"), strict=True)
            case.path_parameters = {name[1:-1]: value for name, value in given_path if name.startswith("{")}
        if isinstance(case.body, dict):
            for field in {"url", "baseUrl"} & set(case.body):
                if ("hook" in route.path and route.method != "POST") or field == "baseUrl":
                    case.body[field] = world.app.url
            if route.function.__name__ in ("create_hook", "change_hook"):
                case.body["isActive"] = False
        token = world.session["sessionToken"] if "me" in route.parameters else system.root_key
        headers = {"Authorization": f"Bearer {token}"} | ({"X-Tenant-Id": "default"} if real_ids else {})
        case.call_and_validate(base_url=system.url, headers=headers, checks=CHECKS)

    run()


def test_no_request_field_has_a_default_that_a_generated_client_would_demand():
    document = openapi.document()
    schemas = document["components"]["schemas"]
    bodies = [
        each["requestBody"]
        for methods in document["paths"].values()
        for each in methods.values()
        if "requestBody" in each
    ]
    names = {body["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2] for body in bodies}
    fields = {(name, key): field for name in names for key, field in schemas[name]["properties"].items()}
    assert len(fields) > 50 and [name for name, field in fields.items() if "default" in field] == []
