"""Finds all of a field's operators that accept a value, without trying each in turn.

An event's array may hold a hundred thousand values, and a filter hundreds of operators. So plain values, prefixes and
suffixes are looked up, and numbers and addresses are found by bisection. Only wildcards and negations take turns.
"""

import ipaddress
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

_LONGEST_ADDRESS = 45
_FEW_VALUES = 8  # quicker to try than to search


@dataclass(frozen=True)
class Constant:
    value: object  # a string, a `Decimal`, `None`, `(True,)` or `(False,)`


@dataclass(frozen=True)
class Text:
    part: Literal["whole", "start", "end"]
    text: str
    ignores_case: bool = False


@dataclass(frozen=True)
class Range:
    of: Literal["numbers", "addresses"]
    low: Decimal | int
    high: Decimal | int
    low_is_out: bool = False
    high_is_out: bool = False


@dataclass(frozen=True)
class Wildcard:
    first: str
    middle: list[str]  # the texts between two stars
    last: str

    def matches(self, text: str) -> bool:
        start, end = len(self.first), len(text) - len(self.last)
        if start > end or not text.startswith(self.first) or not text.endswith(self.last):
            return False
        for piece in self.middle:  # the leftmost place leaves the most room for the rest, so no other need be tried
            if (start := text.find(piece, start, end)) < 0:
                return False
            start += len(piece)
        return True


Check = Constant | Text | Range | Wildcard


@dataclass(frozen=True)
class Operator:
    """Accepts a value that passes any of its checks or, if it is negated, one that passes none."""

    checks: list[Check]
    is_negated: bool = False

    @property
    def tries(self) -> int:
        """How many things it adds to those that are tried in turn on each value."""
        wildcards = sum(isinstance(check, Wildcard) for check in self.checks)
        return wildcards or int(self.is_negated and bool(self.checks))


def position(address: ipaddress.IPv4Address | ipaddress.IPv6Address) -> int:
    """Its place in a `Range` of addresses, where IPv4 and IPv6 lie apart."""
    return address.version << 128 | int(address)


class Values:
    """The plain values at one path of an event."""

    def __init__(self, values: Iterable[object]) -> None:
        each = list(values)
        # Numbers are kept out of sets, since thousands can be chosen to have one hash.
        self.numbers = sorted(value for value in each if isinstance(value, Decimal))
        self.texts = sorted({value for value in each if isinstance(value, str)})
        self.constants = list({value for value in each if not isinstance(value, Decimal | str)})
        self.all = [*self.numbers, *self.texts, *self.constants]


class Index:
    """Each operator comes with some bits, and a value gets the bits of all that accept it."""

    def __init__(self, operators: list[tuple[Operator, int]]) -> None:
        self._always = 0
        self._negations: list[tuple[int, int]] = []  # the spare bit that its checks set, and its own bits
        self._constants: dict[object, int] = defaultdict(int)
        self._wildcards: list[tuple[Wildcard, int]] = []
        self._first_spare = spare = 1 << max((bits.bit_length() for _, bits in operators), default=0)
        checks: list[tuple[Check, int]] = []
        for operator, bits in operators:
            if not operator.is_negated:
                checks += [(check, bits) for check in operator.checks]
            elif not operator.checks:
                self._always |= bits
            else:
                checks += [(check, spare) for check in operator.checks]
                self._negations.append((spare, bits))
                spare <<= 1
        texts, ranges = defaultdict(list), defaultdict(list)
        for check, bits in checks:
            match check:
                case Constant():
                    self._constants[check.value] |= bits
                case Wildcard():
                    self._wildcards.append((check, bits))
                case Text():
                    texts[check.ignores_case].append((check, bits))
                case Range():
                    ranges[check.of].append((check, bits))
        self._texts = [_Texts(each, ignores_case) for ignores_case, each in texts.items()]
        self._ranges = {of: _Ranges(each) for of, each in ranges.items()}
        self._prefixes = tuple(start for each in self._texts for start in each.starts)
        self._tries_every_text = bool(self._wildcards or self._negations or "addresses" in ranges) or any(
            each.ignores_case or each.ends for each in self._texts
        )
        # Most fields have only plain values and prefixes, and turn most values away.
        self._is_simple = not (self._tries_every_text or self._always or ranges)

    def accepting_any(self, values: Values) -> int:
        found = 0
        for value in values.all if len(values.all) <= _FEW_VALUES else self._telling(values):
            if self._is_simple and not (isinstance(value, str) and value.startswith(self._prefixes)):
                found |= self._constants.get(value, 0)
            else:
                found |= self.accepting(value)
        return found

    def _telling(self, values: Values) -> list[object]:
        """Some of the values, which between them are accepted by every operator that accepts any.

        The values are sorted, so those that an operator accepts begin at one of its operands, or just after it.
        """
        numbers, texts = values.numbers, values.texts
        telling = [*values.constants, *numbers[:1], *(texts if self._tries_every_text else texts[:1])]
        bounds = self._ranges["numbers"].bounds if "numbers" in self._ranges else []
        for operand in (*self._constants, *self._prefixes, *bounds):
            if isinstance(operand, str):
                at = bisect_left(texts, operand)
                telling += texts[at : at + 1]
            elif isinstance(operand, Decimal):
                at, above = bisect_left(numbers, operand), bisect_right(numbers, operand)
                telling += numbers[at : at + 1] + numbers[above : above + 1]
        return telling

    def accepting(self, value: object) -> int:
        passed = self._passed(value)
        found = self._always | passed & (self._first_spare - 1)
        for spare, bits in self._negations:
            if not passed & spare:
                found |= bits
        return found

    def _passed(self, value: object) -> int:
        passed = self._constants.get(value, 0)
        if not isinstance(value, str):
            numbers = self._ranges.get("numbers")
            return passed | numbers.holding(value) if numbers and isinstance(value, Decimal) else passed
        for texts in self._texts:
            passed |= texts.fitting(value)
        for wildcard, bits in self._wildcards:
            if wildcard.matches(value):
                passed |= bits
        if (addresses := self._ranges.get("addresses")) and (address := _address(value)):
            passed |= addresses.holding(position(address))
        return passed


class _Texts:
    def __init__(self, checks: Iterable[tuple[Text, int]], ignores_case: bool) -> None:
        self.ignores_case = ignores_case
        self._whole: dict[str, int] = {}
        self.starts: dict[str, int] = {}
        self.ends: dict[str, int] = {}
        for check, bits in checks:
            table = {"whole": self._whole, "start": self.starts, "end": self.ends}[check.part]
            text = check.text.casefold() if ignores_case else check.text
            table[text] = table.get(text, 0) | bits
        self._lengths = sorted({len(text) for text in (*self.starts, *self.ends)})

    def fitting(self, text: str) -> int:
        text = text.casefold() if self.ignores_case else text
        found = self._whole.get(text, 0)
        for length in self._lengths:
            if length > len(text):
                break
            found |= self.starts.get(text[:length], 0) | self.ends.get(text[len(text) - length :], 0)
        return found


class _Ranges:
    """The bounds cut the line into pieces: each bound is one, and so is each gap beside a bound."""

    def __init__(self, checks: list[tuple[Range, int]]) -> None:
        self.bounds = sorted({bound for check, _ in checks for bound in (check.low, check.high)})
        self._bits = [0] * (2 * len(self.bounds) + 1)
        for check, bits in checks:
            first, last = self._piece(check.low) + check.low_is_out, self._piece(check.high) - check.high_is_out
            for piece in range(first, last + 1):
                self._bits[piece] |= bits

    def holding(self, value: Decimal | int) -> int:
        return self._bits[self._piece(value)]

    def _piece(self, value: Decimal | int) -> int:
        below = bisect_left(self.bounds, value)
        return 2 * below + (below < len(self.bounds) and self.bounds[below] == value)


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    if len(text) > _LONGEST_ADDRESS or (text.count(".") < 3 and text.count(":") < 2):  # failing to parse is slow
        return None
    try:
        return ipaddress.IPv6Address(text) if ":" in text else ipaddress.IPv4Address(text)
    except ValueError:
        return None
