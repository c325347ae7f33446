"""From a file's lines to its users, whether it is CSV or JSON lines."""

import csv
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO

from authwire.cli.client import Json
from authwire.cli.importing import lines
from authwire.cli.importing.columns import EMAIL, IGNORED, Column, Columns, user_from
from authwire.cli.importing.lines import Unreadable
from authwire.infra.errors import ValidationError
from authwire.values import jsontext

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # lines, not counting blank ones
_NULLS = ("NULL", "\\N")  # as databases export them
_HOW_TO_NAME = "Give it a field with --column 'NAME=FIELD', or leave it out with --ignore 'NAME'"


@dataclass(frozen=True)
class Row:
    line: int
    user: Json | None = None
    fault: str | None = None


def read(file: BinaryIO, columns: Columns, encoding: str | None = None) -> Iterator[Row]:
    """Every row that is not blank. It raises `Unreadable` where it can't tell what the rows are."""
    with closing(lines.read(file, encoding)) as text:
        start = list(islice(((n, line) for n, line in enumerate(text, 1) if line.strip()), _HEADER_WITHIN))
    if not start:
        raise Unreadable("The file is empty")
    with closing(lines.read(file, encoding)) as text:
        header = None if start[0][1].lstrip().startswith('{"') else _find_header(start, columns)
        if header:
            yield from _csv_rows(text, *header, columns)
        else:
            yield from _json_rows(text, _first_object(start), columns)


def _find_header(start: list[tuple[int, str]], columns: Columns) -> tuple[int, str] | None:
    """The line and separator that give the most known names, `email` among them. What is above it is a title."""
    best, most = None, 0.0
    for number, line in start:
        if line.lstrip().startswith("{"):
            continue
        for separator in _SEPARATORS:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                found = [columns.find(cell) for cell in cells]
                # Names ignore punctuation, so `email;` is also one name. The separator that splits it wins.
                score = sum(map(bool, found)) + (len(cells) > 1) / 2
                if EMAIL in found and score > most:
                    best, most = (number, separator), score
        if best and "@" in line:  # the rows have begun
            break
    return best


def _first_object(start: list[tuple[int, str]]) -> int:
    first = start[0][1].strip()
    if first in ("{", "[") or first.replace(" ", "").startswith(("[{", "[]")):
        raise Unreadable("The file is one JSON document, and not a line for each user. jq -c '.[]' converts an array")
    for number, line in start:
        if line.lstrip().startswith("{"):
            return number
    raise Unreadable(
        f"None of the first {_HEADER_WITHIN} lines is a JSON object, or a header with an email column."
        " If that column has another name, add --column 'NAME=email'"
    )


def _json_rows(text: Iterator[str], first: int, columns: Columns) -> Iterator[Row]:
    for number, line in enumerate(text, 1):
        if number < first and "@" not in line:  # a title
            continue
        try:
            if line.strip() and (user := _json_user(line, columns)):
                yield Row(number, user)
        except ValidationError as error:
            yield Row(number, fault=error.message.replace("(line 1, column", "(column"))


def _json_user(line: str, columns: Columns) -> Json:
    given = jsontext.parse(line.strip().encode(errors="surrogatepass"), "the line")
    if not isinstance(given, dict):
        raise ValidationError("the line: must be a JSON object")
    cells = [(name, column, value) for name, value in given.items() if (column := columns.find(name))]
    if len(cells) < len(given):
        raise ValidationError(_unknown([name for name in given if not columns.find(name)]))
    return _unless_blank(user_from(cells), is_blank=all(value in (None, "") for value in given.values()))


def _unless_blank(user: Json, *, is_blank: bool) -> Json:
    if not (is_blank or "email" in user):
        raise ValidationError("email: is required")
    return user


def _csv_rows(text: Iterator[str], header_line: int, separator: str, columns: Columns) -> Iterator[Row]:
    title = list(islice((line if "@" in line else "" for line in text), header_line - 1))
    yield from (
        Row(number, fault=f"is above the header, which is on line {header_line}")
        for number, line in enumerate(title, 1)
        if separator in line and any(_is_address(cell) for cell in line.split(separator))
    )
    records = _records(text, header_line, separator)
    _, header = next(records)
    if isinstance(header, str):
        raise Unreadable(f"line {header_line}: {header}")
    layout = _layout(header, header_line, columns)
    for number, cells in records:
        if isinstance(cells, str):
            yield Row(number, fault=cells)
        elif cells != header:  # as it is again where files were joined
            try:
                if user := _csv_user(cells, layout):
                    yield Row(number, user)
            except ValidationError as error:
                yield Row(number, fault=error.message)


def _is_address(cell: str) -> bool:
    return "@" in cell and len(cell.split()) == 1


def _records(text: Iterator[str], first_line: int, separator: str) -> Iterator[tuple[int, list[str] | str]]:
    """Each record's first line, with its cells or else what is wrong with it."""
    csv.field_size_limit(lines.MAX_LINE)
    # The blank line shows a quote that is still open at the end as one that runs past its line.
    reader = csv.reader(chain(text, ["\n"]), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        before = reader.line_num
        try:
            yield first_line + before, next(reader)
        except StopIteration:
            return
        except csv.Error:
            if reader.line_num > before + 1:
                raise Unreadable(
                    f"line {first_line + before}: a quote opens and is not properly closed,"
                    " so the rows after it can't be told apart"
                ) from None
            yield first_line + before, 'has text after a closing quote. Within quotes, write a quote as ""'


def _layout(header: list[str], line: int, columns: Columns) -> list[tuple[str, Column | None]]:
    """A column with no name is called by its number, and is a fault only in a row that fills it."""
    names = [name.strip() or f"column {number}" for number, name in enumerate(header, 1)]
    layout = [(name, columns.find(name)) for name in names]
    if unknown := [name for (name, column), given in zip(layout, header, strict=True) if given.strip() and not column]:
        raise Unreadable(f"line {line}: {_unknown(unknown)}")
    seen: dict[tuple[str, ...], str] = {}
    for name, column in layout:
        if column and column is not IGNORED:
            if column.path in seen:
                raise Unreadable(f"line {line}: the columns {seen[column.path]!r} and {name!r} fill the same field")
            seen[column.path] = name
    return layout


def _csv_user(cells: list[str], layout: list[tuple[str, Column | None]]) -> Json:
    if any(cell.strip() for cell in cells[len(layout) :]):
        raise ValidationError(
            f"has {len(cells)} cells, and the header {len(layout)}."
            " Put quotes around a value that holds the separator, as an Argon2 hash holds commas"
        )
    filled = [(*head, cell) for head, cell in zip(layout, cells, strict=False) if cell.strip() not in ("", *_NULLS)]
    if nameless := [name for name, column, _ in filled if not column]:
        raise ValidationError(_unknown(nameless))
    user = user_from((name, column, cell) for name, column, cell in filled if column)
    return _unless_blank(user, is_blank=not filled)


def _unknown(names: list[str]) -> str:
    listed = ", ".join(repr(name[:64]) for name in names)
    if len(names) == 1:
        return f"{listed} is not a known column. {_HOW_TO_NAME}"
    return f"{listed} are not known columns. {_HOW_TO_NAME.replace('Give it', 'Give each')}"
