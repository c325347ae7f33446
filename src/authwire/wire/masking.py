"""Hides what we sent in confidence from what comes back, since people who may not see secrets can read answers."""

import base64
import html
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from authwire.verification import SECRET_PREFIX, decode_secret

_MASK = b"[masked]"
_DISTINCT = 8  # a shorter value, such as `1` or `true`, turns up in answers by chance
_SHORTEST = 4  # for a header that is named like a credential, and for the start of a value that was cut off
_LONGEST_ESCAPE = 8  # the most bytes that an escape takes for one character
_CREDENTIAL = re.compile(r"auth|key|token|secret|pass|cookie|signature", re.I)
_HALF_AN_ESCAPE = re.compile(rb"(\\(u\w{0,3}|x\w?)?|%\w?|&#?\w{0,6}){1,2}\Z")  # one for each layer of escaping

Span = tuple[int, int]


def _unslash(found: re.Match[bytes]) -> bytes:
    if code := found[1] or found[2]:
        return chr(int(code, 16)).encode(errors="replace")
    return b"\t" if found[3] == b"t" else found[3]


def _unquote(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 16)])


def _unentity(found: re.Match[bytes]) -> bytes:
    return html.unescape(found[0].decode()).encode()


_ESCAPES: list[tuple[re.Pattern[bytes], Callable[[re.Match[bytes]], bytes]]] = [
    (re.compile(rb"""\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|([\\/"'t]))"""), _unslash),
    (re.compile(rb"%([0-9a-fA-F]{2})"), _unquote),
    (re.compile(rb"&#?\w{1,8};"), _unentity),
]


class Mask:
    """Finds values as they were sent, and under up to two layers of JSON, URL or HTML escaping."""

    def __init__(self, secrets: Iterable[str], token: str | None, headers: Iterable[tuple[str, str]]) -> None:
        values = {each for secret in secrets for each in _forms_of_secret(secret)} | {(token or "").encode()}
        for name, value in headers:
            least = _SHORTEST if _CREDENTIAL.search(name) else _DISTINCT
            values |= {each for each in _parts_of_header(value) if len(each) >= least}
        self._values = [each for each in values if len(each) >= _SHORTEST]

    def text(self, text: str) -> str:
        return self.body(text.encode(errors="replace")).decode(errors="replace")

    def body(self, body: bytes, *, whole: bool = True, keep: int | None = None) -> bytes:
        """Only the first `keep` bytes are kept, and a value that straddles that cut is masked too."""
        if keep is not None and len(body) > keep:
            body = body[: keep + _LONGEST_ESCAPE * max(map(len, self._values), default=0)]
            whole = False
        pieces, done = [], 0
        for start, end in sorted(self._find(body, whole, layers=2)):
            if keep is not None and start >= keep:
                break
            if start >= done:
                pieces += [body[done:start], _MASK]
            done = max(done, end)
        return b"".join([*pieces, body[done:keep]])

    def _find(self, text: bytes, whole: bool, layers: int) -> list[Span]:
        spans = [span for value in self._values if value in text for span in _occurrences(value, text)]
        if not whole:
            spans += self._cut_off(text)
        for pattern, decode in _ESCAPES if layers else ():
            if pattern.search(text) and (found := self._find(pattern.sub(decode, text), whole, layers - 1)):
                spans += _before_decoding(found, text, pattern, decode)
        return spans

    def _cut_off(self, text: bytes) -> Iterator[Span]:
        """Find the start of a value at the very end of a text that was cut short."""
        half = _HALF_AN_ESCAPE.search(text, max(0, len(text) - 2 * _LONGEST_ESCAPE))
        end = half.start() if half else len(text)
        for value in self._values:
            start = max(0, end - len(value)) - 1
            while (start := text.find(value[:_SHORTEST], start + 1, end)) >= 0:
                if value.startswith(text[start:end]):
                    yield start, len(text)
                    break


def _forms_of_secret(secret: str) -> Iterator[bytes]:
    bare = secret.removeprefix(SECRET_PREFIX).encode()
    yield from (secret.encode(), bare, bare.rstrip(b"="))
    with suppress(ValueError):
        key = decode_secret(secret)
        yield from (key, key.hex().encode(), base64.b64encode(key).rstrip(b"="))


def _parts_of_header(value: str) -> Iterator[bytes]:
    """The value, and the parts that a receiver quotes alone: what follows `Bearer`, a cookie, a password."""
    sent = value.strip().encode(errors="replace")
    scheme, _, credential = sent.partition(b" ")
    yield from (sent, sent.replace(b" ", b"+"), credential.strip())
    yield from re.findall(rb'=\s*"?([^;,"\s]+)', sent)
    if scheme.lower() == b"basic":
        with suppress(ValueError):
            pair = base64.b64decode(credential)
            user, _, password = pair.partition(b":")
            yield from (pair, password or user)


def _occurrences(value: bytes, text: bytes) -> Iterator[Span]:
    end = 0
    while (start := text.find(value, end)) >= 0:
        end = start + len(value)
        if len(value) >= _DISTINCT or not (text[start - 1 : start].isalnum() or text[end : end + 1].isalnum()):
            yield start, end


def _before_decoding(
    spans: list[Span], text: bytes, pattern: re.Pattern[bytes], decode: Callable[[re.Match[bytes]], bytes]
) -> list[Span]:
    """Where spans of the decoded text lie in `text`."""
    ends, shifts = [0], [0]  # where each escape ends once decoded, and how much shorter the text is by then
    for found in pattern.finditer(text):
        shifts.append(shifts[-1] + len(found[0]) - len(decode(found)))
        ends.append(found.end() - shifts[-1])

    def place(offset: int) -> int:
        return offset + shifts[bisect_right(ends, offset) - 1]

    return [(place(start), place(end)) for start, end in spans]
