"""Everything that is printed. All of it passes through `text`, so nobody's words can act on the terminal."""

import json
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from authwire.values import jsontext

Part = str | tuple[str, str] | Text  # the tuple is words and their style

out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_HARMLESS = "\u00a0\u200c\u200d\u3000"  # spaces and joiners that ordinary writing needs
_GAP = 2
_NARROWEST = 20
_JSON_KEY = re.compile(r'^ *"(?:[^"\\]|\\.)*"(?=:)')


@dataclass(frozen=True)
class Row:
    cells: Sequence[Part]
    notes: Sequence[Part | None] = ()  # each goes on a line of its own, under the cells


def text(*parts: Part) -> Text:
    """One line, with control characters spelled out."""
    line = Text()
    for part in parts:
        if isinstance(part, Text):
            line.append_text(part)
        else:
            words, style = (part, "") if isinstance(part, str) else part
            line.append("".join(c if c.isprintable() or c in _HARMLESS else repr(c)[1:-1] for c in words), style)
    return line


def say(*parts: Part) -> None:
    out.print(text(*parts))


def remark(*parts: Part) -> None:
    """Something for a person that is no part of the result."""
    err.print(text(*parts), style="dim")


def warn(message: str) -> None:
    _hanging(err, text(("Warning: ", "bold yellow")), text(message))


def complain(message: str) -> None:
    first, *rest = message.rstrip().split("\n")
    err.print(text(("Error: ", "bold red"), first))
    for line in rest:
        err.print(text("  ", line.expandtabs()))


def print_json(value: object, *, one_line: bool = False) -> None:
    print(jsontext.dumps_exact(value, json.JSONEncoder(indent=None if one_line else 2).encode), flush=True)


def json_text(value: object, indent: int | None = None) -> str:
    return jsontext.dumps_exact(value, json.JSONEncoder(indent=indent, ensure_ascii=False).encode)


def body(content: str, indent: int = 2) -> None:
    """A request's or an answer's body, laid out if it is JSON."""
    try:
        lines = json_text(jsontext.loads_exact(content), indent=2).split("\n")
    except (ValueError, RecursionError):
        lines = content.replace("\r\n", "\n").expandtabs(4).rstrip().split("\n")
    for line in lines:
        shown = text(" " * indent, line)
        shown.highlight_regex(_JSON_KEY, "cyan")
        out.print(shown)


def fields(values: Mapping[str, Part | None]) -> None:
    """Names and values, one pair a line. A value that is None is left out."""
    given = {name: value for name, value in values.items() if value is not None}
    width = max(map(len, given)) + _GAP
    for name, value in given.items():
        item((name.ljust(width), "dim"), value)


def item(mark: Part, *parts: Part) -> None:
    """A sentence in a list."""
    _hanging(out, text(mark), text(*parts))


def _hanging(console: Console, label: Text, shown: Text) -> None:
    width, room = label.cell_len, _room(console)
    # A terminal breaks a long URL or id better, since it can still be copied whole.
    is_prose = " " in shown.plain and width + shown.cell_len > room > width + _NARROWEST
    for line in shown.wrap(console, room - width, no_wrap=False) if is_prose else [shown]:
        console.print(text(label, line))
        label = text(" " * width)


def heading(words: str) -> None:
    say()
    say((words, "bold"))


def table(columns: Sequence[str], rows: Sequence[Row], *, empty: str, elastic: Collection[str] = ()) -> None:
    """In a terminal that is too narrow, the `elastic` columns are cut short. Ids never are, nor anything in a pipe."""
    if not rows:
        remark(empty)
        return
    lines = [[text((name.upper(), "dim")) for name in columns], *([text(each) for each in row.cells] for row in rows)]
    widths = [max(line[index].cell_len for line in lines) for index in range(len(columns))]
    yielding = [index for index, name in enumerate(columns) if name in elastic]
    while yielding and sum(widths) + _GAP * (len(widths) - 1) > _room():
        widest = max(yielding, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1
    for cells, notes in zip(lines, ((), *(row.notes for row in rows)), strict=True):
        for cell, width in zip(cells, widths, strict=True):
            cell.truncate(width, overflow="ellipsis", pad=True)
        line = Text(" " * _GAP).join(cells)
        line.rstrip()
        out.print(line)
        given = [each for each in notes if each]
        for number, note in enumerate(given, 1):
            say_within_line(("  └ " if number == len(given) else "  ├ ", "dim"), note)


def say_within_line(*parts: Part) -> None:
    line = text(*parts)
    line.truncate(_room(), overflow="ellipsis")
    out.print(line)


def _room(console: Console = out) -> int:
    return console.width if console.is_terminal else sys.maxsize
