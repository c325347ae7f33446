"""An endpoint's `template`: JSON with placeholders in its strings, which replaces the body.

It is cut once into fixed text and placeholders, and a body is those pieces joined. So nothing from an event is ever
read as a placeholder, and the work ends as soon as the result is too large.
"""

import gc
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from authwire.events.model import Event
from authwire.infra.errors import ValidationError
from authwire.values import jsontext
from authwire.wire.formats import all_formats

MAX_BYTES = 16 * 1024
MAX_RESULT_BYTES = 256 * 1024

_ROOTS = ("id", "eventType", "aggregateId", "timestamp", "customer", "data")
_PLACEHOLDER = re.compile(r"\{\{(?!\{)(.*?)(\}\}|\Z)", re.DOTALL)
_STEP = re.compile(r"""[^\s{}\[\]()'"]+""")
_INDEX = re.compile(r"[0-9]{1,9}")
# An event's decimals are read as strings between two of these, which keeps their digits at the JSON library's speed.
_NUMBER = os.urandom(8).hex()
_decoder = json.JSONDecoder(parse_float=f"{_NUMBER}%s{_NUMBER}".__mod__)


class ResultTooLarge(ValidationError):
    pass


def _for_slack(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _for_html(text: str) -> str:
    """Only the quotes within strings are escaped. JSON has no raw NUL, so one can stand in for a backslash."""
    return _for_slack(text).replace("'", "&#39;").replace("\\\\", "\0").replace('\\"', "&quot;").replace("\0", "\\\\")


_ESCAPES: dict[str, Callable[[str], str]] = {"slack": _for_slack, "html": _for_html}  # each takes and gives JSON


class _Placeholder(NamedTuple):
    path: list[str]
    escape: Callable[[str], str]
    is_alone: bool

    def filled(self, event: Any) -> bytes:
        """Alone, it gives a JSON value. Otherwise it gives part of a JSON string."""
        value = _at(event, self.path)
        text = jsontext.dumps(value).replace(f'"{_NUMBER}', "").replace(f'{_NUMBER}"', "")
        if self.is_alone:
            return self.escape(text).encode()
        if value is None:
            return b""
        return self.escape(text if text.startswith('"') else jsontext.dumps(text))[1:-1].encode()


def stored(template: Any) -> str | None:
    """The text to keep. An invalid template is refused."""
    return None if template is None else _checked(template)


def shown(text: str | None) -> Any:
    return None if text is None else jsontext.loads_exact(text)


def body(event: Event, format_name: str, template: str | None) -> bytes:
    """What an endpoint with this format and this stored template is sent."""
    if template is None:
        return all_formats()[format_name].render(event)
    envelope = event.with_data({**event.envelope(), "id": event.id, "customer": event.customer}, "data")
    return _rendered(template, envelope.decode())


def tried(template: Any, event: dict[str, Any]) -> bytes:
    """Try a template that is not stored on any object. It is refused just as `stored` would refuse it."""
    return _rendered(_checked(template), jsontext.dumps_exact(event))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """An event of many small lists would have the whole heap searched for cycles, and JSON has none."""
    if was_on := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def _rendered(template: str, event_json: str) -> bytes:
    event, result = _decoder.decode(event_json), bytearray()
    for piece in _compiled(template):
        result += piece if isinstance(piece, bytes) else piece.filled(event)
        if len(result) > MAX_RESULT_BYTES:
            raise ResultTooLarge("The template's result is larger than the limit of 256 KiB")
    return bytes(result)


def _at(value: Any, path: list[str]) -> Any:
    for step in path:
        if isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, list) and _INDEX.fullmatch(step) and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value


def _checked(template: Any) -> str:
    text = jsontext.dumps_exact(template)
    if (size := len(text.encode())) > MAX_BYTES:
        raise ValidationError(f"template: is {size:,} bytes as compact JSON; the limit is 16 KiB")
    _compiled(text)
    return text


@lru_cache(maxsize=128)
def _compiled(template: str) -> list[bytes | _Placeholder]:
    return list(_pieces(jsontext.loads_exact(template), "template"))


def _pieces(node: Any, place: str) -> Iterator[bytes | _Placeholder]:
    if isinstance(node, dict):
        yield b"{"
        for index, (key, each) in enumerate(node.items()):
            if "{{" in key:
                raise ValidationError(f"{place}: the key {key[:64]!r} has a placeholder, which only a value may have")
            yield f"{',' if index else ''}{jsontext.dumps(key)}:".encode()
            yield from _pieces(each, f"{place}.{key[:64]}")
        yield b"}"
    elif isinstance(node, list):
        yield b"["
        for index, each in enumerate(node):
            yield b"," if index else b""
            yield from _pieces(each, f"{place}.{index}")
        yield b"]"
    elif isinstance(node, str):
        yield from _pieces_of_text(node, place)
    else:
        yield (node.text if isinstance(node, jsontext.Digits) else jsontext.dumps(node)).encode()


def _pieces_of_text(text: str, place: str) -> Iterator[bytes | _Placeholder]:
    found = list(_PLACEHOLDER.finditer(text))
    if found and found[0][0] == text:
        yield _placeholder(found[0], place, is_alone=True)
        return
    yield b'"'
    end = 0
    for each in found:
        yield jsontext.dumps(text[end : each.start()])[1:-1].encode()
        yield _placeholder(each, place, is_alone=False)
        end = each.end()
    yield jsontext.dumps(text[end:])[1:].encode()


def _placeholder(found: re.Match[str], place: str, *, is_alone: bool) -> _Placeholder:
    path, bar, escape = (each.strip() for each in found[1].partition("|"))
    steps = path.split(".")
    if not found[2]:
        cause = "is not closed with }}"
    elif not all(map(_STEP.fullmatch, steps)):
        cause = "must hold a path, such as data.email or data.items.0.name"
    elif steps[0] not in _ROOTS or (steps[0] != "data" and len(steps) > 1):
        cause = f"must name one of {', '.join(_ROOTS)}, or something within data"
    elif bar and escape not in _ESCAPES:
        cause = "may end only in | slack or | html"
    else:
        return _Placeholder(steps, _ESCAPES.get(escape, str), is_alone)
    raise ValidationError(f"{place}: {found[0][:64]!r}, at character {found.start() + 1}, {cause}")
