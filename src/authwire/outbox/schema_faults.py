"""Applies a schema with `jsonschema-rs`, with no limit on time. Nothing is ever fetched for one."""

import json
import re
from typing import Any

import jsonschema_rs

from authwire.outbox.schema_dialects import PYTHON_PATTERN, rewritten

_PATTERNS = jsonschema_rs.FancyRegexOptions(size_limit=64 * 2**20)  # a list of property names can be long


class _PythonPattern:
    def __init__(self, parent_schema: dict[str, Any], value: Any, schema_path: list[str | int]) -> None:
        self._pattern = re.compile(value)

    def validate(self, instance: object) -> None:
        if isinstance(instance, str) and not self._pattern.search(instance):
            raise ValueError(f"{instance[:100]!r} does not match {self._pattern.pattern!r}")


def find(question: str) -> str | None:
    """Given the JSON text `[schema, data]`, say what is wrong with the data. If that is null, check the schema."""
    schema, data = json.loads(question)
    try:
        validator = jsonschema_rs.validator_for(
            rewritten(schema, data),
            offline=True,
            validate_formats=False,
            keywords={PYTHON_PATTERN: _PythonPattern},
            pattern_options=_PATTERNS,
        )
    except (ValueError, RecursionError, jsonschema_rs.ReferencingError) as error:
        cause = str(getattr(error, "message", error))[:300]
        if data is not None:
            return f"data: its type's schema can't be applied: {cause}"
        if isinstance(getattr(error, "kind", None), jsonschema_rs.ValidationErrorKind.Referencing):
            return f"schema: a $ref must point inside the schema; nothing is fetched: {cause}"
        return f"schema: is not a valid JSON Schema: {cause}"
    try:
        if data is not None:
            validator.validate(data)
    except jsonschema_rs.ValidationError as fault:
        path = ".".join(str(part)[:64] for part in ("data", *fault.instance_path))
        return f"{path}: does not fit its type's schema: {fault.message[-300:]}"
    return None
