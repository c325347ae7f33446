"""A tenant's event types as an OpenAPI document, for those who receive them."""

import hashlib
import json
import re
from typing import Any

from authwire.api.openapi import webhook
from authwire.outbox.event_types import EventType
from authwire.values.models import Json

_HOLD_DATA = ("const", "enum", "default", "examples")
_HOLD_NAMED_SCHEMAS = ("properties", "patternProperties", "dependentSchemas", "dependencies", "$defs", "definitions")


def of(catalog: list[EventType]) -> Json:
    webhooks: Json = {}
    schemas: Json = {}
    for each in catalog:
        key = re.sub(r"\W", "_", each.name)
        while key in schemas:  # as with `order.paid` and `order-paid`
            key += "_"
        place = f"#/components/schemas/{key}"
        schemas[key] = _moved(each.json_schema or {"type": "object"}, place)
        webhooks[each.name] = webhook(each.name, f"on_{key}", each.description, each.aggregate, {"$ref": place})
    version = hashlib.sha256(json.dumps([webhooks, schemas]).encode()).hexdigest()[:12]  # so it changes when they do
    return {
        "openapi": "3.1.0",
        "info": {"title": "Webhooks", "version": version},
        "webhooks": webhooks,
        "components": {"schemas": schemas},
    }


def _moved(schema: Any, place: str) -> Any:
    """The schema, with its references to itself pointing to its new place. Those under an `$id` need no change."""
    if isinstance(schema, list):
        return [_moved(each, place) for each in schema]
    if not isinstance(schema, dict) or not str(schema.get("$id", "#")).startswith("#"):
        return schema
    moved = dict(schema)
    for keyword, value in schema.items():
        if keyword == "$ref" and isinstance(value, str) and (value == "#" or value.startswith("#/")):
            moved[keyword] = place + value[1:]
        elif keyword in _HOLD_NAMED_SCHEMAS and isinstance(value, dict):
            moved[keyword] = {name: _moved(each, place) for name, each in value.items()}
        elif keyword not in _HOLD_DATA:
            moved[keyword] = _moved(value, place)
    return moved
