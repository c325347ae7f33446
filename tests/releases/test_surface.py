"""All that a program could use in a release is still there."""

import functools
import json
import re
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deploy.template import Template
from tests.releases.comparison import as_input, fields, of_each, of_openapi
from tests.releases.versions import CURRENT, FIRST, LATEST, PROGRAMS

each_release = pytest.mark.parametrize("release", [FIRST, LATEST], ids=lambda version: version.name)
MIGRATIONS = "src/authwire/*/migrations/*.sql"
# The released `authwire.emit` in Python calls `append_event`.
_SQL_FUNCTIONS = {FIRST: {"emit", "append_event"}}
_SQL_FUNCTIONS[LATEST] = _SQL_FUNCTIONS[FIRST] | {"watch", "unwatch", "grant_emit", "grant_watch"}
_LIMITS = {
    "AllowedPattern": "pattern",
    "MinValue": "minimum",
    "MaxValue": "maximum",
    "MinLength": "minLength",
    "MaxLength": "maxLength",
}


@pytest.fixture(scope="module")
def described(deployment):
    @functools.cache
    def describe(version):
        printed = version.run("script", PROGRAMS / "describe.py", env=deployment.env)
        return json.loads(printed.splitlines()[-1])

    return describe


def test_routes_and_their_fields(upgraded):
    old, new = (side.api().get("/openapi.json") for side in (upgraded.released, upgraded.current))
    assert old["paths"] and old["webhooks"]
    assert list(of_openapi(old, new)) == []


@pytest.mark.parametrize("path", ["/", "/admin", "/admin/webhooks", "/admin/webhooks/some-id/deliveries", "/portal"])
def test_the_consoles_addresses(deployment, path):
    for side in (deployment.released, deployment.current):
        page = side.api().raw("GET", path)
        assert (page.status_code, page.headers["Content-Type"].partition(";")[0]) == (200, "text/html")


@each_release
def test_commands_settings_and_python_names(described, release):
    old, new = (each["commands"] | each["settings"] | each["python"] for each in map(described, (release, CURRENT)))
    assert "--data" in old["authwire dev"]["properties"]
    assert "AUTHWIRE_DATABASE_URL" in old["setting"]["properties"]
    assert "tenant" in old["authwire.emit"]["properties"]
    assert list(of_each(as_input, old, new)) == []


def test_the_relays_reports(deployment, described):
    """Those of 0.2.0 have all that those of 0.1.0 had."""
    old, new = (
        described(side.version)["reports"] | {"handler": side.relay(), "replay": side.relay({"task": "replay"})}
        for side in (deployment.released, deployment.current)
    )
    for name, report in old.items():
        assert report["counts"]
        assert report.keys() <= new[name].keys(), name
        assert report["counts"].keys() <= new[name]["counts"].keys(), name


@pytest.mark.parametrize("version", [FIRST, LATEST, CURRENT], ids=lambda version: version.name)
def test_every_command_line_reaches_todays_api_by_the_same_variables(deployment, tenant, receiver, version):
    api = deployment.current.api(tenant)
    endpoint = api.post("/api/admin/webhooks", {"url": receiver().url, "events": ["user.created"]})
    env = {"AUTHWIRE_URL": api.url, "AUTHWIRE_TOKEN": deployment.system.root_key, "AUTHWIRE_TENANT": tenant}
    assert endpoint["id"] in version.run("command", "endpoints", "list", "--json", env=env)


def test_sql_functions(upgraded):
    def is_called_like(old, new):
        count = len(old["arguments"])
        added = new["arguments"][count:]
        return new | {"arguments": new["arguments"][:count]} == old and all(" DEFAULT " in each for each in added)

    (before, after), names = upgraded.functions, _SQL_FUNCTIONS[upgraded.released.version]
    public = [each for each in before if each["name"] in names]
    assert {each["name"] for each in public} == names
    assert [old for old in public if not any(is_called_like(old, new) for new in after if new["arguments"])] == []


def test_the_view_of_watched_tables(deployment):
    old, new = ([each for each in found if each["relation"] == "watched_tables"] for found in deployment.columns)
    assert old and [each for each in old if each not in new] == []


@each_release
def test_template_parameters_and_outputs(release):
    def parameters(template):
        schemas = {}
        for name, each in template["Parameters"].items():
            schema = {"type": each["Type"]} | {ours: each[key] for key, ours in _LIMITS.items() if key in each}
            schema |= {"default": str(each["Default"])} if "Default" in each else {}
            schema |= {"enum": list(map(str, each["AllowedValues"]))} if "AllowedValues" in each else {}
            schemas[name] = schema
        return fields(schemas, [name for name, each in schemas.items() if "default" not in each])

    old, new = (Template(path=version.root / "template.yaml").source for version in (release, CURRENT))
    assert list(as_input(parameters(old), parameters(new), "parameter")) == []
    assert old["Outputs"].keys() - new["Outputs"].keys() == set()
    for name, output in old["Outputs"].items():
        assert new["Outputs"][name].get("Condition") in (None, output.get("Condition")), name


@pytest.mark.parametrize(("release", "count"), [(FIRST, 6), (LATEST, 28)], ids=[FIRST.name, LATEST.name])
def test_released_migrations_are_untouched_and_come_first(release, count):
    old, new = (sorted(version.root.glob(MIGRATIONS)) for version in (release, CURRENT))
    assert len(old) == count
    assert [each.name for each in new[: len(old)]] == [each.name for each in old]
    assert [ours.name for theirs, ours in zip(old, new, strict=False) if ours.read_bytes() != theirs.read_bytes()] == []


@each_release
def test_what_a_release_needs_is_still_installed(release):
    """A release runs on today's packages. One that the product drops must be kept for these tests."""

    def needs(version):
        project = tomllib.loads((version.root / "pyproject.toml").read_text())["project"]
        return [Requirement(each) for each in project["dependencies"] + project["optional-dependencies"]["local"]]

    files = ("requirements-dev.txt", "layers/runtime/requirements.txt")
    pins = [name for each in files for name in re.findall(r"^([\w.-]+)==", (CURRENT.root / each).read_text(), re.M)]
    declared = {canonicalize_name(name) for name in pins + [each.name for each in needs(CURRENT)]}
    for need in needs(release):
        advice = f"Version {release.name} needs {need}. Pin it in requirements-dev.txt."
        assert canonicalize_name(need.name) in declared, advice
        assert metadata.version(need.name) in need.specifier, advice
