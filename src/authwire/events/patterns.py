"""Amazon EventBridge's event pattern language. docs/reference/filter-language.md describes it.

A pattern's `$or`s are multiplied out into combinations, each a plain set of conditions and each given one bit of an
integer, so that all are decided together. Looking up the pattern's paths in the event's `Document` usually settles it.
The event is walked only when it matters which item of an array a value is in.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import or_
from typing import Any

from authwire.events import pattern_operators
from authwire.events.pattern_document import Document, Entry
from authwire.events.pattern_index import Index, Operator
from authwire.events.pattern_operators import comparable, refusal

MAX_COMBINATIONS = 1000  # as in EventBridge
MAX_PATH_PARTS = 64
MAX_TRIES = 10  # wildcards and `anything-but`s on one field, each of which is tried on every value there

_Path = tuple[str, ...]


class Pattern:
    def __init__(self, source: object, name: str) -> None:
        """Refuse an invalid `source` by the place of its fault, in a path that starts with `name`."""
        combinations = _combinations(source, (), name)
        self._all = (1 << len(combinations)) - 1
        self._root = _Field()
        users: dict[tuple[_Path, _Condition], int] = {}
        for index, combination in enumerate(combinations):
            for entry in combination.items():
                users[entry] = users.get(entry, 0) | 1 << index
        for (path, condition), bits in users.items():
            self._root.add(path, condition, bits)
        fields = dict(self._root.descendants())
        self._asked = [(path, each) for path, each in fields.items() if each.asking]
        self._shared = [path for path, each in fields.items() if each.paths_asked() > 1]
        # About how many bytes it takes once it has been used.
        self.size = 1000 + 4 * len(str(source)) + sum(each.size() + len(path) for path, each in fields.items())

    def matches(self, event: Document) -> bool:
        possible = self._all  # the combinations that find every value that they need, somewhere
        disturbed = 0  # those that find only other values at a path where they would settle for none
        for path, asked in self._asked:
            values = event.at(path).values
            unmet = asked.asking & ~asked.index.accepting_any(values)
            possible &= ~(unmet & asked.need_value)
            if not possible:
                if asked is not self._asked[0][1]:  # what turned this event away is likely to turn the next away too
                    self._asked = list({path: asked, **dict(self._asked)}.items())
                return False
            if values.all:
                disturbed |= unmet
        if any(event.at(path).has_array for path in self._shared):  # one item must meet several conditions
            failed, _ = self._root.judge(event.source)
            return failed != self._all
        return bool(possible & ~disturbed)


@dataclass(eq=False)
class _Condition:
    """One list in a pattern. Any of its entries may match."""

    place: str
    operators: list[Operator]
    may_be_absent: bool


@dataclass
class _Field:
    """What the combinations ask of one path, and of the paths under it. Every integer is a set of combinations.

    Judging gives two sets: those that fail here, and those that hold because of a value that is here. The rest ask
    nothing of this path, or are content that something is absent.
    """

    children: dict[str, "_Field"] = field(default_factory=dict)
    operators: list[tuple[Operator, int]] = field(default_factory=list)
    tries: int = 0
    asking: int = 0  # have a condition on this very path
    need_value: int = 0  # fail without a value at this very path
    need_children: int = 0  # fail without values under it

    def add(self, path: _Path, condition: _Condition, bits: int) -> None:
        needing = 0 if condition.may_be_absent else bits
        if path:
            self.need_children |= needing
            self.children.setdefault(path[0], _Field()).add(path[1:], condition, bits)
            return
        self.asking |= bits
        self.need_value |= needing
        self.operators += [(operator, bits) for operator in condition.operators]
        self.tries += sum(operator.tries for operator in condition.operators)
        if self.tries > MAX_TRIES:
            raise refusal(
                condition.place,
                f"has more than {MAX_TRIES} wildcard and anything-but operators; prefix and suffix have no limit",
            )

    def descendants(self, prefix: str = "") -> Iterator[tuple[str, "_Field"]]:
        for name, child in self.children.items():
            yield prefix + name, child
            yield from child.descendants(f"{prefix}{name}.")

    def paths_asked(self) -> int:
        return bool(self.asking) + sum(child.paths_asked() for child in self.children.values())

    def size(self) -> int:
        return 1000 + 1500 * bool(self.asking) + sum(300 + 300 * len(each.checks) for each, _ in self.operators)

    @cached_property
    def index(self) -> Index:
        return Index(self.operators)

    @cached_property
    def needs(self) -> "_Needs":
        return _Needs({name: child.need_value | child.need_children for name, child in self.children.items()})

    def judge(self, value: object) -> tuple[int, int]:
        if isinstance(value, list):
            return self.judge_array(value)
        return self.judge_entries(value.items() if isinstance(value, dict) else [(None, value)])

    def judge_array(self, items: list[Any]) -> tuple[int, int]:
        """One item must meet a whole combination. One that asks only for absence must get it from every item."""
        failed, found = self.need_value | self.need_children, 0
        for item in items:
            item_failed, item_found = self.judge(item)
            failed |= item_failed
            found |= item_found
        return failed & ~found, found

    def judge_entries(self, entries: Iterable[Entry]) -> tuple[int, int]:
        """`{"a.b": 1}` means `{"a": {"b": 1}}`, so several of an object's entries may make up one child."""
        failed, found = self.need_value, 0
        inner: dict[str, list[Entry]] = {}
        arrays: dict[str, list[Any]] = {}
        for key, value in entries:
            if key is None:
                found |= self.index.accepting(comparable(value))
                failed = self.asking & ~found
                continue
            name, dot, rest = key.partition(".")
            if name not in self.children:
                continue
            parts = inner.setdefault(name, [])
            if dot:
                parts.append((rest, value))
            elif isinstance(value, list):
                arrays.setdefault(name, []).append(value)
            else:
                parts += value.items() if isinstance(value, dict) else [(None, value)]
        if not inner:
            return failed | self.need_children, found & ~self.need_children
        failed |= self.needs.without(inner)
        for name, parts in inner.items():
            child = self.children[name]
            child_failed, child_found = child.judge_entries(parts)
            if name in arrays:
                array_failed, array_found = child.judge_array(arrays[name])
                child_failed, child_found = child_failed | array_failed, child_found | array_found
            failed |= child_failed & ~child_found
            found |= child_found
        return failed, found & ~failed


class _Needs:
    """Which combinations fail for the children that an object lacks, at a cost that follows the children it has.

    An array may hold tens of thousands of small objects, and a pattern may name hundreds of fields in them.
    """

    def __init__(self, needs: dict[str, int]) -> None:
        self._places = {name: place for place, name in enumerate(needs)}
        # `_runs[level][start]` joins the needs of `2**level` children from `start`.
        self._runs = [list(needs.values())]
        while (width := 1 << len(self._runs) - 1) < len(self._runs[-1]):
            self._runs.append(list(map(or_, self._runs[-1], self._runs[-1][width:])))

    def without(self, present: Iterable[str]) -> int:
        failed = start = 0
        for end in (*sorted(map(self._places.__getitem__, present)), len(self._places)):
            if start < end:  # two runs, which may overlap, cover the gap
                level = (end - start).bit_length() - 1
                failed |= self._runs[level][start] | self._runs[level][end - (1 << level)]
            start = end + 1
        return failed


def _combinations(source: object, path: _Path, place: str) -> list[dict[_Path, _Condition]]:
    if not isinstance(source, dict) or not source:
        raise refusal(place, "must be a JSON object with at least one field")
    combinations: list[dict[_Path, _Condition]] = [{}]
    for key, value in source.items():
        inner_path, inner = (*path, *key.split(".")), f"{place}.{key[:64]}"
        if key == "$or":
            if not isinstance(value, list) or len(value) < 2:
                raise refusal(inner, "must be a list of at least two patterns")
            choices = [each for i, branch in enumerate(value) for each in _combinations(branch, path, f"{inner}[{i}]")]
        elif len(inner_path) > MAX_PATH_PARTS:
            raise refusal(inner, f"is a path of more than {MAX_PATH_PARTS} parts")
        elif isinstance(value, dict):
            choices = _combinations(value, inner_path, inner)
        else:
            choices = [{inner_path: _condition(value, inner)}]
        if len(combinations) * len(choices) > MAX_COMBINATIONS:
            raise refusal(inner, f"makes more than {MAX_COMBINATIONS:,} combinations of $or")
        if len(choices) == 1:  # most fields; copying every combination for each would take seconds
            for each in combinations:
                each |= choices[0]
        else:
            combinations = [before | choice for before in combinations for choice in choices]
    return combinations


def _condition(entries: object, place: str) -> _Condition:
    if not isinstance(entries, list):
        raise refusal(place, 'must be a list of what may match, such as ["pro"], or an object of further fields')
    if not entries:
        raise refusal(place, "must not be an empty list")
    operators = [pattern_operators.read(entry, f"{place}[{index}]") for index, entry in enumerate(entries)]
    return _Condition(place, [each for each in operators if each], may_be_absent=None in operators)
