"""The API reference in docs/ is what `make docs` would write, and leaves nothing out."""

import copy
import re

import pytest

from authwire.api import openapi
from authwire.api.routes import ROUTES
from tools import api_reference, settings_reference


def test_the_committed_pages_are_current():
    committed = {each.name: each.read_text() for each in api_reference.DOCS.glob("api-*.md")}
    assert committed == api_reference.pages(), "run `make docs`"


def test_what_follows_from_the_settings_is_current():
    files = settings_reference.files()
    assert {path: path.read_text() for path in files} == files, "run `make docs`"


def test_each_route_is_described_once():
    text = "".join(api_reference.pages().values())
    methods = [(route.method, route.path) for route in ROUTES if route.documented]
    assert sorted(re.findall(r"^### `(\w+) (.+)`$", text, re.M)) == sorted(each for each in methods if each[0] != "PUT")
    assert len(re.findall(r"`PUT`\sdoes\sthe\ssame", text)) == sum(method == "PUT" for method, _ in methods)


def test_a_route_that_belongs_to_no_subject_is_not_dropped():
    document = copy.deepcopy(openapi.document())
    document["paths"]["/api/admin/gadgets"] = document["paths"]["/api/admin/tenants"]
    with pytest.raises(LookupError, match="/api/admin/gadgets"):
        api_reference.Reference(document)
