"""Amazon EventBridge's event pattern language. docs/filters.md describes it.

A pattern's `$or`s are multiplied out into combinations, each a plain set of conditions and each given one bit of an
integer. One walk over the event then decides all of them together, so no part of the event is visited twice.
"""

import ipaddress
import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any

from authwire.infra.errors import ValidationError
from authwire.infra.jsontext import Digits

MAX_COMBINATIONS = 1000  # as in EventBridge
MAX_PATH_PARTS = 64

_Path = tuple[str, ...]
_Entry = tuple[str | None, Any]  # a key and its value; without a key, a plain value at the path itself
_Test = Callable[[Any], bool]  # is given what `_comparable` returns
_TextTest = Callable[[str], bool]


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

    def matches(self, event: dict[str, Any]) -> bool:
        failed, _ = self._root.judge(event)
        return failed != self._all


@dataclass(eq=False)
class _Condition:
    """One list in a pattern. Any of its entries may match."""

    literals: list[object] = field(default_factory=list)
    tests: list[_Test] = field(default_factory=list)
    may_be_absent: bool = False


@dataclass
class _Field:
    """What the combinations ask of one path, and of the paths under it. Every integer is a set of combinations.

    Judging gives two sets: those that fail here, and those that hold because of a value that is here. The rest ask
    nothing of this path, or are content that something is absent.
    """

    children: dict[str, "_Field"] = field(default_factory=dict)
    literals: dict[object, int] = field(default_factory=dict)
    tests: list[tuple[_Test, int]] = field(default_factory=list)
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
        self.tests += [(test, bits) for test in condition.tests]
        for literal in condition.literals:
            self.literals[literal] = self.literals.get(literal, 0) | bits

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

    def judge_entries(self, entries: Iterable[_Entry]) -> tuple[int, int]:
        """`{"a.b": 1}` means `{"a": {"b": 1}}`, so several of an object's entries may make up one child."""
        failed, found = self.need_value, 0
        inner: dict[str, list[_Entry]] = {}
        arrays: dict[str, list[Any]] = {}
        for key, value in entries:
            if key is None:
                found |= self.accepting(_comparable(value))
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
        for name, child in self.children.items():
            if name not in inner:
                failed |= child.need_value | child.need_children
                continue
            child_failed, child_found = child.judge_entries(inner[name])
            if name in arrays:
                array_failed, array_found = child.judge_array(arrays[name])
                child_failed, child_found = child_failed | array_failed, child_found | array_found
            failed |= child_failed & ~child_found
            found |= child_found
        return failed, found & ~failed

    def accepting(self, value: object) -> int:
        found = self.literals.get(value, 0)
        for test, bits in self.tests:
            if test(value):
                found |= bits
        return found


def _comparable(value: object) -> object:
    """Numbers become exactly what was written, and booleans stop being equal to 0 and 1."""
    if isinstance(value, bool):
        return (value,)
    if not isinstance(value, int | float):
        return value
    try:
        return Decimal(value.text if isinstance(value, Digits) else repr(value))
    except InvalidOperation:  # an exponent of some twenty digits
        return Decimal(repr(value))


def _refusal(place: str, cause: str) -> ValidationError:
    return ValidationError(f"{place}: {cause}", info={"errors": [{"field": place, "cause": cause}]})


def _combinations(source: object, path: _Path, place: str) -> list[dict[_Path, _Condition]]:
    if not isinstance(source, dict) or not source:
        raise _refusal(place, "must be a JSON object with at least one field")
    combinations: list[dict[_Path, _Condition]] = [{}]
    for key, value in source.items():
        inner_path, inner = (*path, *key.split(".")), f"{place}.{key[:64]}"
        if key == "$or":
            if not isinstance(value, list) or len(value) < 2:
                raise _refusal(inner, "must be a list of at least two patterns")
            choices = [each for i, branch in enumerate(value) for each in _combinations(branch, path, f"{inner}[{i}]")]
        elif len(inner_path) > MAX_PATH_PARTS:
            raise _refusal(inner, f"is a path of more than {MAX_PATH_PARTS} parts")
        elif isinstance(value, dict):
            choices = _combinations(value, inner_path, inner)
        else:
            choices = [{inner_path: _condition(value, inner)}]
        if len(combinations) * len(choices) > MAX_COMBINATIONS:
            raise _refusal(inner, f"makes more than {MAX_COMBINATIONS:,} combinations of $or")
        combinations = [before | choice for before in combinations for choice in choices]
    return combinations


def _condition(entries: object, place: str) -> _Condition:
    if not isinstance(entries, list):
        raise _refusal(place, 'must be a list of what may match, such as ["pro"], or an object of further fields')
    if not entries:
        raise _refusal(place, "must not be an empty list")
    condition = _Condition()
    for index, entry in enumerate(entries):
        inner = f"{place}[{index}]"
        if isinstance(entry, list):
            raise _refusal(inner, "must be a string, a number, true, false, null or an operator, not a list")
        if not isinstance(entry, dict):
            condition.literals.append(_comparable(entry))
            continue
        name, operand = _operator(entry, _OPERATORS, inner)
        if name == "exists" and operand is False:
            condition.may_be_absent = True
        else:
            condition.tests.append(_OPERATORS[name](operand, f"{inner}.{name}"))
    return condition


def _operator(entry: dict[str, Any], known: Iterable[str], place: str) -> tuple[str, Any]:
    if len(entry) != 1:
        raise _refusal(place, f"must hold exactly one operator: {', '.join(known)}")
    ((name, operand),) = entry.items()
    if name not in known:
        raise _refusal(f"{place}.{name[:64]}", f"is not one of the operators allowed here: {', '.join(known)}")
    return name, operand


def _string(operand: object, place: str) -> str:
    if not isinstance(operand, str):
        raise _refusal(place, "must be a string")
    return operand


def _on_strings(test: _TextTest) -> _Test:
    return lambda value: isinstance(value, str) and test(value)


def _exists(operand: object, place: str) -> _Test:
    if operand is not True:
        raise _refusal(place, "must be true or false")
    return lambda _: True


def _equals_ignore_case(operand: object, place: str) -> _Test:
    folded = _string(operand, place).casefold()
    return _on_strings(lambda text: text.casefold() == folded)


def _affix(has: Callable[[str, str], bool]) -> Callable[[object, str], _Test]:
    def read(operand: object, place: str) -> _Test:
        if isinstance(operand, dict):
            name, inner = _operator(operand, ["equals-ignore-case"], place)
            folded = _string(inner, f"{place}.{name}").casefold()
            return _on_strings(lambda text: has(text.casefold(), folded))
        affix = _string(operand, place)
        return _on_strings(lambda text: has(text, affix))

    return read


def _wildcard(operand: object, place: str) -> _Test:
    pieces = [""]  # the text between the stars
    for token in re.findall(r"\\.?|\*+|[^\\*]+", _string(operand, place), re.DOTALL):
        if token == "*":
            pieces.append("")
        elif token.startswith("*"):
            raise _refusal(place, "must not have two * in a row")
        elif token.startswith("\\") and token[1:] not in ("*", "\\"):
            raise _refusal(place, "may have a backslash only before * or another backslash")
        else:
            pieces[-1] += token.removeprefix("\\")
    if len(pieces) == 1:
        return lambda value: bool(value == pieces[0])
    first, *middle, last = pieces

    def test(text: str) -> bool:
        start, end = len(first), len(text) - len(last)
        if start > end or not text.startswith(first) or not text.endswith(last):
            return False
        for piece in middle:  # the leftmost place leaves the most room for the rest, so no other need be tried
            if (start := text.find(piece, start, end)) < 0:
                return False
            start += len(piece)
        return True

    return _on_strings(test)


def _anything_but(operand: object, place: str) -> _Test:
    if isinstance(operand, dict):
        name, inner = _operator(operand, ["prefix", "suffix", "equals-ignore-case", "wildcard"], place)
        tests = []
        for each, at in _one_or_more(inner, f"{place}.{name}"):
            if not _string(each, at) and name in ("prefix", "suffix"):
                raise _refusal(at, "must not be empty")
            tests.append(_OPERATORS[name](each, at))
        return lambda value: not any(test(value) for test in tests)
    excluded = set()
    for each, at in _one_or_more(operand, place):
        if not isinstance(literal := _comparable(each), str | Decimal):
            raise _refusal(at, "must be a string or a number")
        excluded.add(literal)
    if len({type(each) for each in excluded}) > 1:
        raise _refusal(place, "must hold only strings or only numbers")
    return lambda value: value not in excluded


def _one_or_more(operand: object, place: str) -> list[tuple[object, str]]:
    if not isinstance(operand, list):
        return [(operand, place)]
    if not operand:
        raise _refusal(place, "must not be an empty list")
    return [(each, f"{place}[{index}]") for index, each in enumerate(operand)]


def _numeric(operand: object, place: str) -> _Test:
    if not isinstance(operand, list) or len(operand) not in (2, 4):
        raise _refusal(place, 'must be a comparison such as [">", 0], or a range such as [">", 0, "<=", 5]')
    allowed = [list(_COMPARISONS)] if len(operand) == 2 else [[">", ">="], ["<", "<="]]
    bounds = []
    for index, signs in zip((0, 2), allowed, strict=False):
        if operand[index] not in signs:
            raise _refusal(f"{place}[{index}]", f"must be one of {', '.join(signs)}")
        if not isinstance(bound := _comparable(operand[index + 1]), Decimal):
            raise _refusal(f"{place}[{index + 1}]", "must be a number")
        bounds.append((_COMPARISONS[operand[index]], bound))
    (above, low), (below, high) = bounds[0], bounds[-1]
    if len(bounds) == 2 and low >= high:
        raise _refusal(place, "the lower bound must be less than the upper")
    return lambda value: isinstance(value, Decimal) and above(value, low) and below(value, high)


def _cidr(operand: object, place: str) -> _Test:
    block = _string(operand, place)
    try:
        network = ipaddress.ip_network(block if re.fullmatch(r"[^%/]+/[0-9]+", block) else "", strict=False)
    except ValueError:
        raise _refusal(place, "must be a block of addresses, such as 10.0.0.0/24 or 2001:db8::/32") from None

    def test(text: str) -> bool:
        address = _address(text) if len(text) <= _LONGEST_ADDRESS else None
        return address is not None and address in network

    return _on_strings(test)


@lru_cache(maxsize=1)  # each of a field's blocks asks about the same value in turn
def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


_LONGEST_ADDRESS = 45
_COMPARISONS = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATORS: dict[str, Callable[[object, str], _Test]] = {
    "prefix": _affix(str.startswith),
    "suffix": _affix(str.endswith),
    "equals-ignore-case": _equals_ignore_case,
    "wildcard": _wildcard,
    "anything-but": _anything_but,
    "numeric": _numeric,
    "cidr": _cidr,
    "exists": _exists,
}
