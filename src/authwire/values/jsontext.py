"""JSON in and out. Whatever passes `check` can be stored, published and sent unchanged."""

import json
import math
import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Self
from uuid import UUID, uuid4

from authwire.infra.clock import iso
from authwire.infra.errors import ValidationError

MAX_DEPTH = 32
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def _plain(value: object) -> str:
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, date | UUID | Decimal):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


_encoder = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), allow_nan=False, default=_plain)


def dumps(value: object) -> str:
    """Compact JSON, with keys in the order given."""
    return _encoder.encode(value)


class Digits(float):
    """A number that remembers how it was written, where a float would be written otherwise: `1.10`, `1e3`."""

    __slots__ = ("text",)
    text: str

    @classmethod
    def read(cls, text: str) -> Self | float:
        if repr(plain := float(text)) == text:
            return plain
        number = cls(text)
        number.text = text
        return number


def loads_exact(text: str | bytes) -> Any:
    return json.loads(text, parse_float=Digits.read)


def dumps_exact(value: object, encode: Callable[[Any], str] = dumps) -> str:
    """What `encode` gives, but with each number that `parse` or `loads_exact` read written as it came."""
    # The standard encoder can't be handed a number's text, so it is given marked strings, which then lose their quotes.
    mark = uuid4().hex

    def marked(node: object) -> object:
        if isinstance(node, dict):
            return {key: marked(each) for key, each in node.items()}
        if isinstance(node, list | tuple):
            return [marked(each) for each in node]
        return mark + node.text + mark if isinstance(node, Digits) else node

    return encode(marked(value)).replace(f'"{mark}', "").replace(f'{mark}"', "")


def parse(raw: bytes, what: str) -> Any:
    """Read JSON in UTF-8, -16 or -32, with or without a byte-order mark. `what` names it in errors."""
    encoding = json.detect_encoding(raw)
    try:
        value = json.loads(
            raw.decode(encoding), object_pairs_hook=_without_repeats, parse_int=_integer, parse_float=Digits.read
        )
    except UnicodeDecodeError as error:
        raise ValidationError(
            f"{what}: is not valid {encoding.removesuffix('-sig').upper()} at byte {error.start}; send it as UTF-8"
        ) from None
    except json.JSONDecodeError as error:
        raise ValidationError(
            f"{what}: is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})"
        ) from None
    except RecursionError:
        raise ValidationError(f"{what}: is nested more than {MAX_DEPTH} deep") from None
    check(value, "" if isinstance(value, dict) else what)
    return value


def check(value: object, path: str, depth: int = 1) -> None:
    """Refuse, by its path, any part of `value` that JSON or Postgres could not carry."""
    if isinstance(value, str):
        if found := _UNSTORABLE.search(value):
            kind = "a NUL character" if found[0] == "\0" else "a lone surrogate"
            raise ValidationError(f"{path}: contains {kind} (U+{ord(found[0]):04X})")
    elif isinstance(value, dict | list | tuple):
        if depth > MAX_DEPTH:
            raise ValidationError(f"{path}: is nested more than {MAX_DEPTH} deep")
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            inner = f"{path}.{str(key)[:64]}".removeprefix(".")
            if isinstance(value, dict):
                if not isinstance(key, str):
                    raise ValidationError(f"{inner}: keys must be strings")
                check(key, inner)
            check(item, inner, depth + 1)
    elif isinstance(value, int | float):
        if abs(value) > 1e308 or math.isnan(value):
            raise ValidationError(f"{path}: must be a finite number, at most 1e308 in size")
    elif isinstance(value, datetime) and value.utcoffset() is None:
        raise ValidationError(f"{path}: a datetime needs a time zone")
    elif not isinstance(value, date | UUID | Decimal | None):
        raise ValidationError(f"{path}: {type(value).__name__} has no JSON form")


def _integer(digits: str) -> int | float:
    # Python refuses to read very long integers. Infinity stands in, so that `check` can name the field.
    return int(digits) if len(digits) < 400 else math.inf


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValidationError(f"{key[:64]}: is given twice")
        result[key] = value
    return result
