"""An event's values, sorted by their paths once, so that any number of patterns can look them up."""

from collections import defaultdict
from functools import cached_property
from typing import Any

from authwire.events.pattern_index import Values
from authwire.events.pattern_operators import comparable

Entry = tuple[str | None, Any]  # a key and its value; without a key, a value at the path itself


class Document:
    """A JSON object. Only the paths that some pattern asks for are indexed."""

    def __init__(self, source: dict[str, Any]) -> None:
        self.source = source
        self._root = Column([(None, source)])
        self._columns: dict[str, Column] = {}

    def at(self, path: str) -> "Column":
        if (column := self._columns.get(path)) is None:
            column = self._root
            for name in path.split("."):
                column = column.child(name)
            if column is not _NOTHING:  # so that memory follows the event, and not the patterns
                self._columns[path] = column
        return column


class Column:
    """Everything at one path, whichever item of an array it is in."""

    def __init__(self, entries: list[Entry]) -> None:
        self.has_array = False
        self._plain: list[object] = []
        self._inner: list[tuple[str, Any]] = []
        self._children: dict[str, Column] = {}
        self._add([value for key, value in entries if key is None])
        self._inner += [(key, value) for key, value in entries if key is not None]

    def _add(self, values: list[Any]) -> None:
        for value in values:
            if isinstance(value, list):
                self.has_array = True
                self._add(value)
            elif isinstance(value, dict):
                self._inner += value.items()
            else:
                self._plain.append(value)

    @cached_property
    def values(self) -> Values:
        return Values(map(comparable, self._plain))

    def child(self, name: str) -> "Column":
        if name not in self._children and name in self._entries_by_name:
            self._children[name] = Column(self._entries_by_name.pop(name))
        return self._children.get(name, _NOTHING)

    @cached_property
    def _entries_by_name(self) -> dict[str, list[Entry]]:
        """`{"a.b": 1}` means `{"a": {"b": 1}}`."""
        entries = defaultdict(list)
        for key, value in self._inner:
            name, dot, rest = key.partition(".")
            entries[name].append((rest if dot else None, value))
        return entries


_NOTHING = Column([])
