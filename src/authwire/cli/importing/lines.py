"""From a file's bytes to its lines."""

import codecs
import io
import json
from collections.abc import Generator
from typing import BinaryIO

from authwire.cli.errors import Code, Failure

MAX_LINE = 1024 * 1024
_UNDECODED = "\udfff"  # a lone surrogate, which no text holds
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive; save or extract it as CSV",
    b"\xd0\xcf\x11\xe0": "is a workbook; save it as CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
}
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)

codecs.register_error("authwire-mark", lambda error: (_UNDECODED, getattr(error, "end", 0)))


class Unreadable(Failure):
    """A fault of the whole file, and not of one row."""

    def __init__(self, message: str) -> None:
        super().__init__(message, Code.INVALID)


def read(file: BinaryIO, encoding: str | None = None) -> Generator[str, None, None]:
    """From the start of the file, with their line endings. A byte-order mark overrules `encoding`."""
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise Unreadable(f"The file {what}")
    if not encoding or start.startswith(_MARKS):
        encoding = json.detect_encoding(start)
    try:
        text = io.TextIOWrapper(file, encoding, errors="authwire-mark", newline="")
    except (LookupError, ValueError):
        raise Unreadable(f"--encoding: {encoding!r} is not known; try one such as windows-1252") from None
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if len(line) > MAX_LINE:
                raise Unreadable(f"line {number}: is longer than 1 MiB. The file must have a line for each user")
            if _UNDECODED in line:
                raise _undecodable(number, line, encoding)
            # Files that were joined have a mark at the start of each. DOS ends a file with Ctrl-Z.
            yield line.lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeError as error:
        raise Unreadable(f"The file is not {encoding}: {error}") from None
    finally:
        if not file.closed:
            text.detach()  # or it would close the file


def _undecodable(number: int, line: str, encoding: str) -> Unreadable:
    """Code pages can't be told apart, and a name that is imported wrongly is not put right by importing it again."""
    place = line.index(_UNDECODED) + 1
    return Unreadable(
        f"line {number}: character {place} is not {encoding.removesuffix('-sig').upper()}. Save the file as UTF-8, or"
        " name its encoding: Excel's plain CSV in Western Europe and the Americas needs --encoding windows-1252"
    )
