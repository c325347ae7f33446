"""The comparisons can fail: each kind of break, made in the release's own OpenAPI document, is reported."""

import copy
import os
import subprocess

import pytest

from tests.releases.comparison import of_answers, of_openapi
from tests.releases.versions import CURRENT, LATEST
from tests.support import release

GONE = object()
USERS, DRAFT, VIEW = ("paths", "/api/admin/users"), "EndpointDraft", "EndpointView"


def schema(name, *rest):
    return ("components", "schemas", name, *rest)


def field(name, *rest):
    return schema(name, "properties", *rest)


@pytest.fixture(scope="module")
def document(deployment):
    return deployment.released.api().get("/openapi.json")


def changed(document, path, value):
    node = result = copy.deepcopy(document)
    for key in path[:-1]:
        node = node[key]
    if value is GONE:
        del node[path[-1]]
    else:
        node[path[-1]] = value(node[path[-1]]) if callable(value) else value
    return result


BREAKS = {
    "GET /api/admin/users: is gone": ((*USERS, "get"), GONE),
    "query limit: is gone": ((*USERS, "get", "parameters", 0), GONE),
    "query limit: is now required": ((*USERS, "get", "parameters", 0, "required"), True),
    "query limit: the default was 50": ((*USERS, "get", "parameters", 0, "schema", "default"), 20),
    "query limit: maximum was 200": ((*USERS, "get", "parameters", 0, "schema", "maximum"), 100),
    "answer 201: is gone": ((*USERS, "post", "responses", "201"), GONE),
    "/health: needs other credentials": (("paths", "/health", "get", "security"), [{"key": []}]),
    "body headers: is gone": (field(DRAFT, "headers"), GONE),
    "body secret: is now required": (schema(DRAFT, "required"), lambda names: [*names, "secret"]),
    "body format: 'skygear' is gone": (field(DRAFT, "format", "enum"), ["bluauth"]),
    "body url: pattern was None": (field(DRAFT, "url", "pattern"), "^https:"),
    "body url: now takes only": (field(DRAFT, "url", "enum"), ["/hook"]),
    "body events items: minLength": (field(DRAFT, "events", "items", "minLength"), 5),
    "body description: can no longer be null": (field(DRAFT, "description"), {"type": "string"}),
    "body data: no longer takes additionalProperties": (field("EventDraft", "data", "additionalProperties"), False),
    "data items health state: is gone": (field("Health", "state"), GONE),
    "url: may now be null": (field(VIEW, "url"), {"type": ["string", "null"]}),
    "timeoutSeconds: can no longer be integer": (field(VIEW, "timeoutSeconds", "type"), "string"),
    "isActive: may now be left out": (schema(VIEW, "required"), []),
    "POST user.deleted body data email: is gone": (field("UserDeleted", "email"), GONE),
}
ADDITIONS = [
    (("paths", "/api/admin/new"), {}),
    (field(DRAFT, "colour"), {"type": "string"}),
    (field(VIEW, "colour"), {"type": "string"}),
    (schema(DRAFT, "required"), []),
    (field(DRAFT, "url", "maxLength"), GONE),
    (field(DRAFT, "url"), lambda old: {"anyOf": [old, {"type": "null"}]}),
    (field(DRAFT, "format", "enum"), lambda names: [*names, "new"]),
]


def test_each_kind_of_break_is_named(document):
    for sentence, change in BREAKS.items():
        found = list(of_openapi(document, changed(document, *change)))
        assert any(sentence in each for each in found), (sentence, found)


def test_additions_are_no_break(document):
    for change in ADDITIONS:
        assert list(of_openapi(document, changed(document, *change))) == []


def test_an_answer_may_gain_fields_and_lose_nothing():
    old = {"data": [{"id": 1, "on": True}]}
    assert list(of_answers(old, {"data": [{"id": 1, "on": True, "new": 2}], "more": 3}, "list")) == []
    for data in ([], [{"id": 1}], [{"id": 2, "on": True}], [{"id": 1, "on": 1}], old["data"] * 2):
        assert list(of_answers(old, {"data": data}, "list")), data


def test_a_process_that_imports_the_wrong_copy_stops():
    program = LATEST.program("command", "--version")
    program[1] = f"PYTHONPATH={CURRENT.root / 'src'}"
    done = subprocess.run(program, capture_output=True, text=True)
    assert done.returncode == 1
    assert f"not from {release.python_path()}" in done.stderr


def test_a_clone_without_the_release_is_explained(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    monkeypatch.setattr(release, "REPOSITORY", tmp_path)
    with pytest.raises(RuntimeError, match=f"{release.RELEASE} is needed.*full clone"):
        release.unpacked.__wrapped__()
