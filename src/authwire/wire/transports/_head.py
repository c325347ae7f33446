"""Reads an answer's status line and headers, forgivingly: no header can undo a status that has come."""

import re
from dataclasses import dataclass
from functools import lru_cache

_MOST_BYTES = 256 * 1024
_MOST_REMEMBERED_BYTES = 4096
_STATUS_LINE = re.compile(rb"[\r\n]*HTTP/(\d(?:\.\d)?) +([1-9]\d\d)(?:[ \t][^\n]*)?\r?\n")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_WANTED = re.compile(
    rb"\n(content-length|transfer-encoding|content-encoding|connection|location|retry-after)[ \t]*:([^\n]*)", re.I
)

Fields = tuple[tuple[bytes, bytes], ...]


class Unreadable(Exception):
    """It is not HTTP, or its headers go on for too long."""


@dataclass(slots=True)
class Head:
    status: int | None = None  # the final status, set as soon as its line is complete
    length: int | None = None  # with neither this nor `chunked`, the body ends when the connection does
    chunked: bool = False
    in_doubt: bool = False  # the body's end is uncertain: the headers disagree, or more came than they said
    reusable: bool = False  # whether the connection may carry another request after the body
    codings: frozenset[bytes] = frozenset()  # what the body is said to be encoded with
    _fields: Fields = ()
    _pending: bytes = b""
    _searched: int = 0
    _received: int = 0

    def feed(self, data: bytes) -> bytes | None:
        """Returns what follows the headers, once they have ended."""
        self._received += len(data)
        text = self._pending + data
        start, end = 0, len(text) - max(0, self._received - _MOST_BYTES)  # the head must end within the limit
        while line := _STATUS_LINE.match(text, start, end):
            status = int(line[2])
            if status >= 200 or status == 101:
                self.status = status
            blank = _BLANK_LINE.search(text, max(line.end() - 1, self._searched), end)
            if not blank:
                break
            start = blank.end()
            if self.status:
                self._fields = tuple(_WANTED.findall(text, line.end() - 1, start))
                frame = _frame_remembered if start <= _MOST_REMEMBERED_BYTES else _frame
                framing = frame(line[1], status, self._fields)
                self.length, self.chunked, self.in_doubt, self.reusable, self.codings = framing
                return text[start:]
        else:
            begun = text[start:].lstrip(b"\r\n")
            if b"\n" in begun or not b"HTTP/".startswith(begun[:5]):
                raise Unreadable
        if self._received > _MOST_BYTES:
            raise Unreadable
        self._pending = text[start:]
        self._searched = len(self._pending) - 2
        return None

    def first(self, name: bytes) -> str | None:
        for each, value in self._fields:
            if each.lower() == name:
                return value.strip().decode(errors="replace")
        return None


def _frame(version: bytes, status: int, fields: Fields) -> tuple[int | None, bool, bool, bool, frozenset[bytes]]:
    """A `Head`'s length, chunked, in_doubt, reusable and codings."""

    def words(name: bytes) -> list[bytes]:
        return [word.strip() for each, value in fields if each.lower() == name for word in value.lower().split(b",")]

    lengths, transfer, wishes = words(b"content-length"), words(b"transfer-encoding"), words(b"connection")
    length, chunked, in_doubt, sound = None, False, False, False
    if status in (101, 204, 304):  # these have no body, but one that is announced may still come
        length, in_doubt = 0, lengths not in ([], [b"0"])
        sound = status != 101 and not transfer and not in_doubt
    elif b"chunked" in transfer:
        chunked, sound = True, not lengths and len(transfer) == 1
    elif len(set(lengths)) == 1 and lengths[0].isdigit() and len(lengths[0]) <= 18:
        length, sound = int(lengths[0]), len(lengths) == 1 and not transfer
    else:
        in_doubt = bool(lengths)
    reusable = sound and b"close" not in wishes and (version == b"1.1" or b"keep-alive" in wishes)
    codings = frozenset(words(b"content-encoding") + transfer) - {b"", b"identity", b"chunked"}
    return length, chunked, in_doubt, reusable, codings


_frame_remembered = lru_cache(256)(_frame)  # a receiver frames most of its answers alike
