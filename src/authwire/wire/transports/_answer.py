"""Reads an HTTP answer. The status line decides: nothing that follows can undo it.

A parser refuses a whole answer over one bad header, so httptools is shown only the few that we use.
If it refuses even those, or the body, the status stands and the connection is not used again.
"""

import json
import re

from httptools import HttpParserError, HttpResponseParser

_MOST_HEAD_BYTES = 256 * 1024
_STATUS_LINE = re.compile(rb"[\r\n]*HTTP/(\d(?:\.\d)?) +([1-9]\d\d)(?:[ \t][^\n]*)?\r?\n")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_USED_HEADERS = re.compile(
    rb"\n(content-length|transfer-encoding|content-encoding|connection|location|retry-after)[ \t]*:([^\n]*)", re.I
)
_COMPRESSIONS = {b"gzip", b"x-gzip", b"deflate", b"br", b"zstd", b"compress", b"x-compress"}
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1f\ufffd]")


class Answer:
    status: int | None = None  # the final status, set as soon as its line is complete
    is_over = False  # there is no more to read, for better or worse
    is_garbled = False  # it is not HTTP, or its head goes on for too long
    is_reusable = False  # the connection may carry another request
    timed_out = False

    _head = b""
    _head_start = _searched = 0  # in `_head`: past the interim answers, and past where no blank line is
    _parser: HttpResponseParser | None = None
    _ended = False  # the body came to the end that its headers announced
    _in_doubt = False  # the body's end is uncertain: the headers disagree, or more came than they said

    def __init__(self, limit: int) -> None:
        self.body = bytearray()  # at most `limit` bytes
        self._limit = limit
        self._allowance = _MOST_HEAD_BYTES + 8 * limit  # chunks may bring endless bytes that are not the body's
        self._headers: dict[bytes, bytes] = {}

    def header(self, name: bytes) -> str | None:
        return self._headers[name].decode(errors="replace") if name in self._headers else None

    def feed(self, data: bytes) -> None:
        if self._parser:
            self._parse(self._parser, data)
        else:
            self._read_head(data)
        self._allowance -= len(data)
        if self._allowance < 0:
            self.stop()

    def hang_up(self, *, cleanly: bool) -> None:
        """The connection has ended, which is also how a body ends if no header says otherwise."""
        if self._parser and b"content-length" not in self._headers and not self._is_chunked():
            self._ended, self._in_doubt = True, not cleanly
        self.stop()

    def stop(self) -> None:
        self.is_over, self._parser = True, None  # the parser refers back to us, and would wait for the collector

    def is_whole(self) -> bool:
        """Whether `body` is all that the receiver wrote, and is not compressed."""
        if not self._ended:
            return False
        labels = b"%b,%b" % (self._headers.get(b"content-encoding", b""), self._headers.get(b"transfer-encoding", b""))
        if labels == b"," and not self._in_doubt:
            return True
        codings = {each.strip() for each in labels.lower().split(b",")} - {b"", b"identity", b"chunked"}
        if self._in_doubt or (self.body and codings & _COMPRESSIONS):
            try:
                return isinstance(json.loads(self.body), dict)  # an object shows by itself that it is whole and plain
            except (ValueError, RecursionError):
                return False
        # Receivers put all sorts in `Content-Encoding`, such as `UTF-8`.
        return not codings or not _NOT_TEXT.search(self.body.decode(json.detect_encoding(self.body), errors="replace"))

    def _read_head(self, data: bytes) -> None:
        text = self._head = self._head + data
        while line := _STATUS_LINE.match(text, self._head_start, _MOST_HEAD_BYTES):
            if (status := int(line[2])) >= 200 or status == 101:
                self.status = status
            if not (blank := _BLANK_LINE.search(text, max(line.end() - 1, self._searched), _MOST_HEAD_BYTES)):
                break
            if self.status:
                headers = _USED_HEADERS.findall(text, line.end() - 1, blank.end())
                return self._start_body(line[1], headers, text[blank.end() :])
            self._head_start = blank.end()
        else:
            begun = text[self._head_start :].lstrip(b"\r\n")
            self.is_garbled = b"\n" in begun or not b"HTTP/".startswith(begun[:5])
        self._searched = len(text) - 2
        self.is_over = self.is_garbled = self.is_garbled or len(text) > _MOST_HEAD_BYTES
        return None

    def _start_body(self, version: bytes, headers: list[tuple[bytes, bytes]], rest: bytes) -> None:
        framing = []
        for name, value in headers:
            name, value = name.lower(), value.strip()
            if name in (b"content-length", b"transfer-encoding", b"connection") and self._headers.get(name) != value:
                framing.append(b"%b: %b\r\n" % (name, value))
            self._headers.setdefault(name, value)
        parser = self._parser = HttpResponseParser(self)
        parser.set_dangerous_leniencies(
            lenient_chunked_length=True, lenient_optional_cr_before_lf=True, lenient_spaces_after_chunk_size=True
        )
        try:
            minor = version == b"1.1"
            parser.feed_data(b"HTTP/1.%d %d \r\n%b\r\n" % (minor, self.status or 0, b"".join(framing)))
            # 101, 204 and 304 have no body, but one that is announced may still come.
            is_sound = not self._ended or (self.status != 101 and self._headers.get(b"content-length", b"0") == b"0")
        except HttpParserError:
            is_sound = False
        if is_sound:
            self._parse(parser, rest)
        else:
            self.body += rest[: self._limit]
            self._ended, self._in_doubt, self.is_reusable = True, True, False
            self.stop()

    def _parse(self, parser: HttpResponseParser, data: bytes) -> None:
        try:
            parser.feed_data(data)
        except HttpParserError:
            self._in_doubt, self.is_reusable = not self._is_chunked(), False
            self.stop()
        if self._ended:
            self.stop()

    def _is_chunked(self) -> bool:
        return b"chunked" in self._headers.get(b"transfer-encoding", b"").lower()

    # httptools calls the rest. What they raise stops it, and comes out as `HttpParserError`.

    def on_message_begin(self) -> None:
        if self._ended:
            raise ValueError("more follows the answer")

    def on_body(self, data: bytes) -> None:
        self.body += data
        if len(self.body) > self._limit:
            del self.body[self._limit :]
            raise ValueError("the body is too large")

    def on_message_complete(self) -> None:
        assert self._parser
        # Chunks beside a length, or under a status that has no body, leave it unclear where the next answer starts.
        is_unclear = b"transfer-encoding" in self._headers and (
            b"content-length" in self._headers or self.status in (204, 304)
        )
        self._ended, self.is_reusable = True, self._parser.should_keep_alive() and not is_unclear
