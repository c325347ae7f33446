"""JSON Schemas of tenants' own event types. No schema and no data can hold a process up, or crash it."""

import json
import re
from typing import Any

from authwire.infra.errors import TooLarge, ValidationError
from authwire.outbox import schema_process
from authwire.values import jsontext

_MAX_SCHEMA_BYTES = 64 * 1024
# Without these keywords, the work is at most the schema's size times the data's.
_COSTLY = re.compile(r'"(pattern\w*|\$\w*[rR]ef|unevaluated\w+|uniqueItems|multipleOf|divisibleBy)":')
_MOST_WORK_IN_PROCESS = 5_000_000
_TOO_SLOW = f"takes more than {schema_process.LIMIT_SECONDS} s, or nests too deeply; simplify its patterns and $refs"


def check_schema(schema: dict[str, Any]) -> None:
    if len(jsontext.dumps(schema).encode()) > _MAX_SCHEMA_BYTES:
        raise TooLarge("schema: is larger than 64 KiB")
    if not isinstance(schema.get("$schema", ""), str):
        raise ValidationError("schema.$schema: must be a string")
    _check(schema, None, if_stopped=f"schema: reading it {_TOO_SLOW}")


def check_data(schema: dict[str, Any], data: dict[str, Any]) -> None:
    _check(schema, data, if_stopped=f"data: applying its type's schema {_TOO_SLOW}")


def _check(schema: object, data: object, *, if_stopped: str) -> None:
    schema_text, data_text = json.dumps(schema), json.dumps(data)
    question = f"[{schema_text},{data_text}]"
    is_quick = len(schema_text) * len(data_text) <= _MOST_WORK_IN_PROCESS and not _COSTLY.search(schema_text)
    try:
        fault = _find_here(question) if is_quick else schema_process.find(question)
    except schema_process.Stopped:
        fault = if_stopped
    except schema_process.CannotStart:
        fault = _find_here(question)  # an application that can't start Python still emits, without the limit
    if fault:
        raise ValidationError(fault)


def _find_here(question: str) -> str | None:
    from authwire.outbox import schema_faults  # it loads the validator

    return schema_faults.find(question)
