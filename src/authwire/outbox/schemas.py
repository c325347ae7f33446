"""JSON Schemas of tenants' own event types. Nothing is ever fetched for one."""

from collections.abc import Iterator
from typing import Any

import jsonschema
import referencing
import referencing.exceptions
import referencing.jsonschema

from authwire.infra import jsontext
from authwire.infra.errors import TooLarge, ValidationError
from authwire.infra.models import Json

_MAX_SCHEMA_BYTES = 64 * 1024
_NAMED_SCHEMAS = ("properties", "patternProperties", "dependentSchemas", "$defs", "definitions")


def check_schema(schema: Json) -> None:
    if len(jsontext.dumps(schema).encode()) > _MAX_SCHEMA_BYTES:
        raise TooLarge("schema: is larger than 64 KiB")
    if not isinstance(schema.get("$schema", ""), str):
        raise ValidationError("schema.$schema: must be a string")
    try:
        jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator).check_schema(schema)
    except (jsonschema.SchemaError, ValueError, OverflowError, RecursionError) as error:
        cause = error.message if isinstance(error, jsonschema.SchemaError) else str(error)
        raise ValidationError(f"schema: is not a valid JSON Schema: {cause[:300]}") from None
    for reference in _references(schema):
        try:
            resource = referencing.jsonschema.DRAFT202012.create_resource(schema)
            referencing.Registry().resolver_with_root(resource).lookup(reference)
        except (referencing.exceptions.Unresolvable, ValueError, TypeError, AttributeError):
            raise ValidationError(
                f"schema: the $ref {reference[:200]!r} must point inside the schema; nothing is fetched"
            ) from None


def _references(node: object) -> Iterator[str]:
    if isinstance(node, dict):
        for key, value in node.items():
            if key in ("$ref", "$dynamicRef") and isinstance(value, str):
                yield value
            elif key in _NAMED_SCHEMAS and isinstance(value, dict):  # here `default` is a name, not a keyword
                yield from _references(list(value.values()))
            elif key not in ("const", "enum", "default", "examples"):
                yield from _references(value)
    elif isinstance(node, list):
        for item in node:
            yield from _references(item)


def check_data(schema: Json, data: Any) -> None:
    validator = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    try:
        # An empty registry: the default one would fetch remote references.
        fault = next(validator(schema, registry=referencing.Registry()).iter_errors(data), None)
    except Exception as error:  # a schema can be valid and still refer to itself without end, or to junk
        raise ValidationError(f"data: its type's schema can't be applied ({type(error).__name__})") from None
    if fault:
        path = ".".join(str(part)[:64] for part in ("data", *fault.absolute_path))
        raise ValidationError(f"{path}: does not fit its type's schema: {fault.message[-300:]}")
