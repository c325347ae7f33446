"""Finds a refusal in a hook's answer, however broken the rest of it is.

A failure may be let through by `onFailure: allow`, so a refusal must never be mistaken for one. That is why this
reads text that no JSON parser would: cut short, wrongly encoded, or with a warning printed before it.
"""

import json
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from authwire.infra.errors import ValidationError, storable
from authwire.values import jsontext
from authwire.wire.verdicts import Refuse

NO_REASON = "Refused by a hook"

_MOST_INFLATED_BYTES = 256 * 1024
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[][{}:,]', re.DOTALL)


def says_not_allowed(name: str, value: str) -> bool:
    return name == "is_allowed" and value.startswith("false")


def find(body: bytes, refuses: Callable[[str, str], bool] = says_not_allowed) -> Refuse | None:
    """`refuses` is given the name of each outermost member, and its value as JSON text."""
    members = list(_members(_text(body)))
    return _refusal(dict(members)) if any(refuses(name, value) for name, value in members) else None


def explain(body: bytes) -> Refuse:
    """For an answer that is known to refuse."""
    return _refusal(dict(_members(_text(body))))


def _refusal(members: dict[str, str]) -> Refuse:
    reason, title = (_string(members.get(name, "")) for name in ("reason", "title"))
    data: Any = None
    with suppress(ValidationError):
        data = jsontext.parse(members.get("data", "null").encode(), "data")
    return Refuse(reason if reason and reason.strip() else NO_REASON, title, data)


def _text(body: bytes) -> str:
    if body.startswith(b"\x1f\x8b"):  # gzip, though none was asked for
        with suppress(zlib.error):
            body = zlib.decompressobj(wbits=31).decompress(body, _MOST_INFLATED_BYTES)
    return body.decode(json.detect_encoding(body), errors="replace")


def _members(text: str) -> Iterator[tuple[str, str]]:
    """The members of each outermost object in the text, with repeats."""
    position = 0
    while (position := text.find("{", position)) >= 0:
        depth, previous, name, start = 0, "", None, 0
        for token in _TOKEN.finditer(text, position):
            mark, position = token[0], token.end()
            depth += (mark in ("{", "[")) - (mark in ("}", "]"))
            if name is not None and (depth == 0 or (depth == 1 and mark in (",", ":"))):
                yield name, text[start : token.start()].strip()
                name = None
            if depth == 0:
                break
            if depth == 1 and mark == ":":
                name, start = _string(previous), position
            previous = mark
        if name is not None:  # the text ended inside this member
            yield name, text[start:].strip()


def _string(value: str) -> str | None:
    if value.startswith('"'):
        with suppress(ValueError):
            return storable(json.loads(value, strict=False))
    return None
