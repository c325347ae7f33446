"""Registered schemas keep the meaning that the `jsonschema` package gave them, and none can take long."""

import json
import os
import sys

import jsonschema
import pytest
import referencing

from authwire.infra.errors import ValidationError
from authwire.outbox import schema_process, schemas

DRAFTS = [
    None,
    *(f"http://json-schema.org/draft-0{draft}/schema#" for draft in (3, 4, 6, 7)),
    "https://json-schema.org/draft/2019-09/schema",
    "https://json-schema.org/draft-07/schema",  # not its real address, so it means 2020-12
    "urn:ours",
]
PATTERNS = [
    *(r"^\d+$", r"^\w+$", r"\s", r"^a$", r"\Aa\Z", r"(?i)^É", r"(?a)^\w$", r"(?x) a  b", r"(?s)a.", r"(?m)^b"),
    *(r"^(?=a)(?!ab)", r"(?<=a)b", r"^(.)\1$", r"(?P<x>a)(?P=x)", r"^a{,2}$", r"\bé", r"[a&b-]", ""),
]
TEXT, WHOLE = {"type": "string"}, {"type": "integer"}
RULES = [
    *({"pattern": each} for each in PATTERNS),
    *({"patternProperties": {each: TEXT}} for each in PATTERNS),
    {"patternProperties": {r"^\d$": WHOLE, r"^\d+$": {"minimum": 2}}, "additionalProperties": False},
    {"patternProperties": {r"^\w$": {}}, "unevaluatedProperties": False},
    {"propertyNames": {"pattern": r"^\w\Z"}},
    {"not": {"pattern": r"\d"}},
    *({"format": each} for each in ("email", "date-time", "regex", "ours")),
    {"contentMediaType": "application/json", "contentEncoding": "base64"},
    *({"type": each} for each in ("integer", "number", "any", ["string", "null"], ["null", WHOLE])),
    *({"maximum": 2**64}, {"minimum": 2**53 + 1}, {"multipleOf": 3}, {"divisibleBy": 2}, {"enum": [1, 2**64, "a"]}),
    *({"minimum": 1, "exclusiveMinimum": True}, {"exclusiveMinimum": 1}, {"const": 1}, {"maxLength": 1}),
    *({"uniqueItems": True}, {"items": WHOLE}, {"items": [WHOLE], "additionalItems": False}, {"maxProperties": 1}),
    *({"prefixItems": [TEXT]}, {"contains": WHOLE, "minContains": 2}, {"unevaluatedItems": False}),
    *({"dependencies": {"a": each}} for each in (["b"], "b", {"maxProperties": 1})),
    *({"dependentRequired": {"a": ["b"]}}, {"dependentSchemas": {"a": False}}, {"required": ["b"]}),
    *({"properties": {"b": {"required": True}}}, {"extends": WHOLE}, {"disallow": ["string", WHOLE]}),
    *({"if": WHOLE, "then": {"minimum": 2}, "else": TEXT}, {"oneOf": [WHOLE, {"minimum": 2}]}),
    *({"const": {"pattern": "a"}}, {"properties": {"pattern": WHOLE, "format": TEXT}}),
    *({"$ref": "#/components/Page[a b]", "maxLength": 1}, {"$ref": "#/patternProperties/^z"}, {"$ref": "#"}),
    {"$id": "urn:inner", "definitions": {"a": {"pattern": r"\d"}}, "items": {"$ref": "#/definitions/a"}},
    {"$defs": {"a": {"$anchor": "here", "pattern": r"\d"}}, "items": {"$ref": "#here"}},
]
VALUES = [
    *(None, True, 0, 1, 1.0, 1.5, 3, 2**53, 2**53 + 1, 2**64, 2**64 + 1, 3 * 10**30, 10**30 + 1),
    *("", "a", "a\n", "aa", "ab", "a\nb", "é", "É", "٣", "3", "\x1c", "🙂", "-", "("),
    *([], [1], [1, 1.0], [1, True], ["a", 1], ["٣"], [{"a": 1, "b": 2}, {"b": 2, "a": 1}], [2**64, 2**64 + 1]),
    *({}, {"a": 1}, {"a": 1, "b": 2}, {"٣": 1}, {"٣": 2}, {"é": 1}, {"a\n": 1}, {"": 1, "(.": 1}, {"pattern": "a"}),
]


def fits(schema, data):
    try:
        schemas.check_data(schema, data)
    except ValidationError as error:
        assert "does not fit" in str(error), schema
        return False
    return True


@pytest.mark.parametrize("draft", DRAFTS)
def test_both_validators_agree(draft):
    compared, differences = 0, []
    for rule in RULES:
        schema = {"properties": {"v": rule}, "components": {"Page[a b]": {"pattern": r"^\w"}}}
        schema |= {"$schema": draft} if draft else {}
        schema |= {"patternProperties": {"^z": WHOLE}} if "$ref" in rule else {}
        kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
        try:
            kind.check_schema(schema)
            expected = [kind(schema, registry=referencing.Registry()).is_valid({"v": each}) for each in VALUES]
        except (jsonschema.SchemaError, referencing.exceptions.Unresolvable):
            continue
        schemas.check_schema(schema)
        compared += 1
        differences += [(rule, v) for v, was in zip(VALUES, expected, strict=True) if fits(schema, {"v": v}) != was]
    assert differences == [] and compared > 65


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        ({"multipleOf": 0.01}, 19.99, 19.999),
        ({"multipleOf": 0.1}, 0.3, 0.35),
        ({"pattern": r"^\p{L}+$"}, "Zoë", "Z0"),
        ({"pattern": r"^(?<first>a)b$"}, "ab", "b"),
        ({"patternProperties": {r"^\p{Lu}": WHOLE}}, {"É": 1, "é": ""}, {"É": ""}),
        ({"uniqueItems": True}, [{"n": n} for n in range(3000)], [{"n": n % 2999} for n in range(3000)]),
        ({"patternProperties": {r"^k\d+$": WHOLE}}, {f"k{n}": n for n in range(10_000)}, {"k1": ""}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_decimals_unicode_classes_and_large_collections(rule, good, bad):
    schema = {"properties": {"v": rule}}
    schemas.check_schema(schema)
    assert fits(schema, {"v": good}) and not fits(schema, {"v": bad})


def doubling(keyword, last):
    levels = {str(n): {keyword: [{"$ref": f"#/$defs/{n + 1}"}] * 2} for n in range(60)}
    return {"$defs": levels | {"60": last}, "$ref": "#/$defs/0"}


@pytest.mark.parametrize(
    ("schema", "data"),
    [
        ({"properties": {"v": {"pattern": "^(a+)+$"}}}, {"v": "a" * 60 + "!"}),
        ({"properties": {"v": {"pattern": r"(?=.*x)\p{L}*y"}}}, {"v": "a" * 250_000}),
        ({"patternProperties": {"^(a+)+$": {}}}, {"a" * 60 + "!": 1}),
        (doubling("allOf", {"type": "object"}), {}),
        (doubling("anyOf", TEXT), {}),
    ],
    ids=["pattern", "lookahead", "name", "allOf", "anyOf"],
)
def test_what_would_take_long_is_stopped_and_the_next_check_works(schema, data):
    with pytest.raises(ValidationError, match=r"data: applying its type's schema takes more than 0\.5 s"):
        schemas.check_data(schema, data)
    assert fits({"properties": {"v": {"pattern": "a"}}}, {"v": "a"})


def test_a_ref_to_a_file_is_not_read(tmp_path):
    (path := tmp_path / "schema.json").write_text(json.dumps({"type": "object"}))
    for schema in ({"$ref": path.as_uri()}, {"$id": tmp_path.as_uri() + "/", "items": {"$ref": "schema.json"}}):
        with pytest.raises(ValidationError, match="nothing is fetched"):
            schemas.check_schema(schema)
        with pytest.raises(ValidationError, match="can't be applied"):
            schemas.check_data(schema, {})


def test_a_child_that_died_while_idle_is_replaced():
    schema = {"properties": {"v": {"pattern": "a"}}}
    assert fits(schema, {"v": "a"})
    for child in schema_process._idle[os.getpid()]:
        child.process.kill()
        child.process.wait()
    assert fits(schema, {"v": "a"})


def test_a_program_with_no_interpreter_to_start_still_checks(monkeypatch, tmp_path):
    schema_process._close_idle()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    schema = {"properties": {"v": {"pattern": "a"}}}
    assert fits(schema, {"v": "a"}) and not fits(schema, {"v": "b"})
