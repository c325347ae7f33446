"""Reads what was typed for a field as the type that the API's OpenAPI document gives that field."""

from contextlib import suppress
from typing import Any

from authwire.cli import options
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.infra.errors import ValidationError
from authwire.values import jsontext

_BOOLEANS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


def of_body(api: Api, method: str, path: str) -> dict[str, list[Json]]:
    """Each field of a route's body, with the schemas that it may fit."""
    document = api.get("/openapi.json")

    def choices(schema: Json) -> list[Json]:
        if "$ref" in schema:
            return choices(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        return [one for each in schema["anyOf"] for one in choices(each)] if "anyOf" in schema else [schema]

    (body,) = choices(document["paths"][path][method]["requestBody"]["content"]["application/json"]["schema"])
    return {name: choices(schema) for name, schema in body["properties"].items()}


def value_of(words: list[str], choices: list[Json], name: str) -> Any:
    kinds = {each.get("type"): each for each in choices}
    first = words[0].strip()
    if words == [""]:
        if "null" not in kinds and "array" not in kinds:
            raise Failure(f"{name} can't be cleared; give it a value", Code.INVALID)
        return None if "null" in kinds else []
    if "array" in kinds and not (len(words) == 1 and first.startswith("[")):
        # Only a lone value is split, so that an item with a comma in it can be given beside others.
        items = words if len(words) > 1 else [each.strip() for each in first.split(",") if each.strip()]
        return [value_of([each], [kinds["array"].get("items", {})], name) for each in items]
    if len(words) > 1:
        raise Failure(f"{name} takes one value. Put quotes round one that has spaces", Code.INVALID)
    if "string" in kinds:
        return words[0]
    if "boolean" in kinds:
        if first.lower() not in _BOOLEANS:
            raise Failure(f"{name} is true or false, not {first!r}", Code.INVALID)
        return _BOOLEANS[first.lower()]
    if "object" in kinds:
        return options.json_object(first, name)
    if "integer" in kinds:
        with suppress(ValueError):
            return int(first)
    try:
        return jsontext.parse(first.encode(errors="surrogateescape"), name)
    except ValidationError:
        wanted = "a number" if "number" in kinds else "a whole number" if "integer" in kinds else "JSON"
        raise Failure(f"{name} takes {wanted}, not {first!r}", Code.INVALID) from None
