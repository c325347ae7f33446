"""Reads an answer's status line and headers, forgivingly: no header can undo a status that has come."""

import re
from dataclasses import dataclass, field

_MOST_BYTES = 256 * 1024
_STATUS_LINE = re.compile(rb"[\r\n]*HTTP/(\d(?:\.\d)?) +([1-9]\d\d)(?:[ \t][^\n]*)?\r?\n")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_WANTED = re.compile(
    rb"\n(content-length|transfer-encoding|content-encoding|connection|location|retry-after)[ \t]*:([^\n]*)", re.I
)


class Unreadable(Exception):
    """It is not HTTP, or its headers go on for too long."""


@dataclass(slots=True)
class Head:
    status: int | None = None  # the final one, from the moment that its line is whole
    length: int | None = None  # with neither this nor `chunked`, the body ends when the connection does
    chunked: bool = False
    in_doubt: bool = False  # where the body ends: the headers disagree, or more came than they said
    reusable: bool = False  # whether the connection may carry another request after the body
    _fields: dict[bytes, list[bytes]] = field(default_factory=dict)
    _pending: bytes = b""
    _searched: int = 0
    _received: int = 0

    def feed(self, data: bytes) -> bytes | None:
        """Returns what follows the headers, once they have ended."""
        self._received += len(data)
        text = self._pending + data
        start = 0
        while line := _STATUS_LINE.match(text, start):
            status = int(line[2])
            if status >= 200 or status == 101:
                self.status = status
            blank = _BLANK_LINE.search(text, max(line.end() - 1, self._searched))
            if not blank:
                break
            start = blank.end()
            if self.status:
                for name, value in _WANTED.findall(text, line.end() - 1, start):
                    self._fields.setdefault(name.lower(), []).append(value.strip())
                self._frame(line[1])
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
        values = self._fields.get(name)
        return values[0].decode(errors="replace") if values else None

    @property
    def codings(self) -> set[bytes]:
        """What the body is said to be encoded with."""
        return {*self._words(b"content-encoding"), *self._words(b"transfer-encoding")} - {b"", b"identity", b"chunked"}

    def _words(self, name: bytes) -> list[bytes]:
        values = self._fields.get(name)
        return [word.strip() for word in b",".join(values).lower().split(b",")] if values else []

    def _frame(self, version: bytes) -> None:
        lengths, transfer = self._words(b"content-length"), self._words(b"transfer-encoding")
        if self.status in (101, 204, 304):  # these have no body, but one that is announced may still come
            self.length = 0
            self.in_doubt = lengths not in ([], [b"0"])
            sound = self.status != 101 and not transfer and not self.in_doubt
        elif b"chunked" in transfer:
            self.chunked = True
            sound = not lengths and len(transfer) == 1
        elif len(set(lengths)) == 1 and lengths[0].isdigit() and len(lengths[0]) <= 18:
            self.length = int(lengths[0])
            sound = len(lengths) == 1 and not transfer
        else:
            self.in_doubt = bool(lengths)
            sound = False
        if sound:
            wishes = self._words(b"connection")
            self.reusable = b"close" not in wishes and (version == b"1.1" or b"keep-alive" in wishes)
