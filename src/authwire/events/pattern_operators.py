"""Reads the entries of a pattern's lists: plain values, and operators such as `{"prefix": "eu-"}`."""

import ipaddress
import re
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Any, Literal

from authwire.events.pattern_index import Check, Constant, Operator, Range, Text, Wildcard, position
from authwire.infra.errors import ValidationError
from authwire.values.jsontext import Digits

_INFINITY = Decimal("Infinity")


def read(entry: object, place: str) -> Operator | None:
    """`None` stands for `{"exists": false}`, which accepts no value, only the lack of one."""
    if isinstance(entry, list):
        raise refusal(place, "must be a string, a number, true, false, null or an operator, not a list")
    if not isinstance(entry, dict):
        return Operator([Constant(comparable(entry))])
    name, operand = _named(entry, [*_CHECKS, "anything-but", "exists"], place)
    place = f"{place}.{name}"
    if name == "anything-but":
        return Operator(_excluded(operand, place), is_negated=True)
    if name != "exists":
        return Operator([_CHECKS[name](operand, place)])
    if not isinstance(operand, bool):
        raise refusal(place, "must be true or false")
    return Operator([], is_negated=True) if operand else None


def comparable(value: object) -> object:
    """Numbers become exactly what was written, and booleans stop being equal to 0 and 1."""
    if isinstance(value, bool):
        return (value,)
    if not isinstance(value, int | float):
        return value
    try:
        return Decimal(value.text if isinstance(value, Digits) else repr(value))
    except InvalidOperation:  # an exponent of some twenty digits
        return Decimal(repr(value))


def refusal(place: str, cause: str) -> ValidationError:
    return ValidationError(f"{place}: {cause}", info={"errors": [{"field": place, "cause": cause}]})


def _named(entry: dict[str, Any], known: Iterable[str], place: str) -> tuple[str, Any]:
    if len(entry) != 1:
        raise refusal(place, f"must hold exactly one operator: {', '.join(known)}")
    ((name, operand),) = entry.items()
    if name not in known:
        raise refusal(f"{place}.{name[:64]}", f"is not one of the operators allowed here: {', '.join(known)}")
    return name, operand


def _string(operand: object, place: str) -> str:
    if not isinstance(operand, str):
        raise refusal(place, "must be a string")
    return operand


def _equals_ignore_case(operand: object, place: str) -> Check:
    return Text("whole", _string(operand, place), ignores_case=True)


def _affix(part: Literal["start", "end"], operand: object, place: str) -> Check:
    if isinstance(operand, dict):
        name, inner = _named(operand, ["equals-ignore-case"], place)
        return Text(part, _string(inner, f"{place}.{name}"), ignores_case=True)
    return Text(part, _string(operand, place))


def _wildcard(operand: object, place: str) -> Check:
    pieces = [""]  # the text between the stars
    for token in re.findall(r"\\.?|\*+|[^\\*]+", _string(operand, place), re.DOTALL):
        if token == "*":
            pieces.append("")
        elif token.startswith("*"):
            raise refusal(place, "must not have two * in a row")
        elif token.startswith("\\") and token[1:] not in ("*", "\\"):
            raise refusal(place, "may have a backslash only before * or another backslash")
        else:
            pieces[-1] += token.removeprefix("\\")
    return Wildcard(pieces[0], pieces[1:-1], pieces[-1]) if len(pieces) > 1 else Constant(pieces[0])


def _excluded(operand: object, place: str) -> list[Check]:
    checks = []
    if isinstance(operand, dict):
        name, inner = _named(operand, ["prefix", "suffix", "equals-ignore-case", "wildcard"], place)
        for each, at in _one_or_more(inner, f"{place}.{name}"):
            if not _string(each, at) and name in ("prefix", "suffix"):
                raise refusal(at, "must not be empty")
            checks.append(_CHECKS[name](each, at))
        return checks
    kinds = set()
    for each, at in _one_or_more(operand, place):
        if not isinstance(literal := comparable(each), str | Decimal):
            raise refusal(at, "must be a string or a number")
        checks.append(Constant(literal))
        kinds.add(isinstance(literal, str))
    if len(kinds) > 1:
        raise refusal(place, "must hold only strings or only numbers")
    return checks


def _one_or_more(operand: object, place: str) -> list[tuple[object, str]]:
    if not isinstance(operand, list):
        return [(operand, place)]
    if not operand:
        raise refusal(place, "must not be an empty list")
    return [(each, f"{place}[{index}]") for index, each in enumerate(operand)]


def _numeric(operand: object, place: str) -> Check:
    if not isinstance(operand, list) or len(operand) not in (2, 4):
        raise refusal(place, 'must be a comparison such as [">", 0], or a range such as [">", 0, "<=", 5]')
    allowed = [["=", "<", "<=", ">", ">="]] if len(operand) == 2 else [[">", ">="], ["<", "<="]]
    low, high = -_INFINITY, _INFINITY
    for index, signs in zip((0, 2), allowed, strict=False):
        if (sign := operand[index]) not in signs:
            raise refusal(f"{place}[{index}]", f"must be one of {', '.join(signs)}")
        if not isinstance(bound := comparable(operand[index + 1]), Decimal):
            raise refusal(f"{place}[{index + 1}]", "must be a number")
        low, high = low if "<" in sign else bound, high if ">" in sign else bound
    if len(operand) == 4 and low >= high:
        raise refusal(place, "the lower bound must be less than the upper")
    return Range("numbers", low, high, low_is_out=">" in operand, high_is_out="<" in operand)


def _cidr(operand: object, place: str) -> Check:
    block = _string(operand, place)
    try:
        network = ipaddress.ip_network(block if re.fullmatch(r"[^%/]+/[0-9]+", block) else "", strict=False)
    except ValueError:
        raise refusal(place, "must be a block of addresses, such as 10.0.0.0/24 or 2001:db8::/32") from None
    return Range("addresses", position(network[0]), position(network[-1]))


_CHECKS: dict[str, Callable[[object, str], Check]] = {
    "prefix": partial(_affix, "start"),
    "suffix": partial(_affix, "end"),
    "equals-ignore-case": _equals_ignore_case,
    "wildcard": _wildcard,
    "numeric": _numeric,
    "cidr": _cidr,
}
