"""`authwire settings` and `authwire tenants`."""

import pytest

from authwire.cli import schemas
from authwire.cli.errors import Failure

SETTINGS = "/api/admin/settings"
TEXTS = [{"type": "array", "items": {"type": "string"}}]


def test_a_new_tenants_settings_are_set_by_their_types(cli, system):
    cli("tenants", "create", "acme")
    assert [each["id"] for each in cli("tenants", "list", "--json").json][-1] == "acme"
    acme, usual = {"AUTHWIRE_TENANT": "acme"}, system.api.get(SETTINGS)
    for words in [
        ("signup-enabled", "ON"),
        ("languages", "de", "no"),
        ("audience", "42"),
        ("hook_timeout_seconds", "2.5"),
        ("allowed-origins", "https://App.example.com/, http://localhost:3000"),
    ]:
        cli("settings", "set", *words, env=acme)
    changed = {"signupEnabled": True, "languages": ["de", "no"], "audience": "42", "hookTimeoutSeconds": 2.5}
    changed["allowedOrigins"] = ["https://app.example.com", "http://localhost:3000"]
    assert cli("settings", "show", "--json", env=acme).json == usual | changed
    assert cli("settings", "show", "languages", env=acme).out == "de, no\n"
    assert cli("settings", "set", "audience", "", "--json", env=acme).json["audience"] is None
    assert "did you mean autoLink?" in cli("settings", "set", "autolinks", "no", expect=2).err
    assert system.api.get(SETTINGS) == usual


@pytest.mark.parametrize(
    ("words", "choices", "value"),
    [
        (["a, b"], TEXTS, ["a", "b"]),
        (["a,b", "c"], TEXTS, ["a,b", "c"]),
        (['["a,b"]'], TEXTS, ["a,b"]),
        ([""], TEXTS, []),
        (["1,2"], [{"type": "array", "items": {"type": "integer"}}], [1, 2]),
        (['{"a": 1}'], [{"type": "object"}, {"type": "null"}], {"a": 1}),
    ],
)
def test_values(words, choices, value):
    assert schemas.value_of(words, choices, "it") == value


@pytest.mark.parametrize(
    ("words", "kind", "message"),
    [
        (["maybe"], "boolean", "true or false"),
        (["NaN"], "number", "takes a number"),
        (["a", "b"], "string", "takes one value"),
        ([""], "number", "can't be cleared"),
    ],
)
def test_values_that_are_refused(words, kind, message):
    with pytest.raises(Failure, match=message):
        schemas.value_of(words, [{"type": kind}], "it")
