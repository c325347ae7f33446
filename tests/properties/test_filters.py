"""Filters, against a model that is too slow to use and plain enough to trust."""

import gc
import operator
import re
import sys
import tracemalloc
from ipaddress import ip_address, ip_network
from itertools import product

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from authwire.endpoints import filters
from authwire.events.pattern_document import Document
from authwire.events.patterns import MAX_TRIES
from authwire.infra.errors import ValidationError
from tests.properties.strategies import damaged_json, one_of, times

SIGNS = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
TEXTS = ["a", "A", "b", "ab", "aB", "ba", "aba", "abba", "ß", "SS", "1"]
NUMBERS = [-1, 0, 0.5, 1, 1.0, 2, 10**30]
ADDRESSES = ["0.0.0.0", "0.0.0.1", "10.0.0.0", "10.0.0.255", "10.0.1.0", "::", "::1", "::ffff:10.0.0.1", "1.2.3.x"]
VALUES = [None, True, False, "", *TEXTS, *NUMBERS, *ADDRESSES]
ABSENT = {"exists": False}

texts, numbers = one_of(*TEXTS), one_of(*NUMBERS)
wildcards = one_of("*", "a*", "*a", "*b*", "a*a", "ab*ba", "*a*a*", "*b*ba", "ab")
affixes = one_of("", *TEXTS, *({"equals-ignore-case": each} for each in TEXTS))


def named(names, operands):
    return st.builds(lambda name, operand: {name: operand}, one_of(*names.split()), operands)


def some(items, most=3):
    return st.lists(items, min_size=1, max_size=most)


entries = st.one_of(
    one_of(*VALUES),
    named("prefix suffix", affixes),
    named("equals-ignore-case", texts),
    named("wildcard", wildcards),
    named("numeric", st.tuples(one_of(*SIGNS), numbers).map(list)),
    named("numeric", st.tuples(one_of(">", ">="), one_of(-1, 0), one_of("<", "<="), one_of(0.5, 2)).map(list)),
    named("cidr", one_of("10.0.0.0/24", "10.0.0.9/8", "0.0.0.0/0", "0.0.0.1/32", "::/0", "::/127")),
    named("exists", st.booleans()),
    named("anything-but", texts | some(texts) | some(numbers)),
    named("anything-but", named("prefix suffix equals-ignore-case", some(texts)) | named("wildcard", wildcards)),
)


def accepts(entry, value):
    is_text, is_number = isinstance(value, str), type(value) in (int, float)
    if not isinstance(entry, dict):
        return entry == value and isinstance(entry, bool) == isinstance(value, bool)
    match next(iter(entry.items())):
        case "exists", wanted:
            return wanted
        case "anything-but", dict(inner):
            ((name, listed),) = inner.items()
            return not any(accepts({name: each}, value) for each in (listed if isinstance(listed, list) else [listed]))
        case "anything-but", listed:
            return not any(accepts(each, value) for each in (listed if isinstance(listed, list) else [listed]))
        case "numeric", terms:
            return is_number and all(SIGNS[terms[at]](value, terms[at + 1]) for at in range(0, len(terms), 2))
        case _ if not is_text:
            return False
        case name, {"equals-ignore-case": affix}:
            return accepts({name: affix.casefold()}, value.casefold())
        case "prefix", affix:
            return value.startswith(affix)
        case "suffix", affix:
            return value.endswith(affix)
        case "equals-ignore-case", text:
            return value.casefold() == text.casefold()
        case "wildcard", wildcard:
            return bool(re.fullmatch(wildcard.replace("*", ".*"), value))
        case "cidr", block:
            return value in ADDRESSES[:-1] and ip_address(value) in ip_network(block, strict=False)


@times(1.5)
@given(st.lists(some(entries), min_size=2, max_size=3))
def test_operators_that_share_a_field_each_accept_what_they_would_alone(lists):
    pattern = {"$or": [{"branch": [index], "x": each} for index, each in enumerate(lists)]}
    for (index, each), value in product(enumerate(lists), VALUES):
        expected = any(accepts(entry, value) for entry in each)
        assert filters.matches(pattern, {"branch": index, "x": value}) == expected, (each, value)


@times(1.5)
@given(some(entries), st.lists(one_of(*VALUES), min_size=1, max_size=20))
def test_an_array_matches_if_any_of_its_values_does(listed, values):
    expected = any(accepts(entry, value) for entry in listed for value in values)
    assert filters.matches({"x": listed}, {"x": values * 9}) == expected


def combinations(pattern, path=()):
    def choices(key, value):
        if key == "$or":
            return [each for branch in value for each in combinations(branch, path)]
        return combinations(value, (*path, key)) if isinstance(value, dict) else [{(*path, key): value}]

    chosen = product(*(choices(key, value) for key, value in pattern.items()))
    return [{path: listed for part in parts for path, listed in part.items()} for parts in chosen]


def readings(value, path=()):
    """Each way to take one item from every array, as the plain values by their paths."""
    if isinstance(value, list):
        return [each for item in value for each in readings(item, path)] or [{}]
    if isinstance(value, dict):
        chosen = product(*(readings(item, (*path, key)) for key, item in value.items()))
        return [{path: item for part in parts for path, item in part.items()} for parts in chosen]
    return [{path: value}]


def dotted(value):
    """The same event, with a dot in place of each object that is directly inside another."""
    if not isinstance(value, dict):
        return [dotted(item) for item in value] if isinstance(value, list) else value
    flat = {}
    for key, item in zip(value, map(dotted, value.values()), strict=True):
        flat |= {f"{key}.{inner}": each for inner, each in item.items()} if isinstance(item, dict) else {key: item}
    return flat


def fields(values):
    return st.dictionaries(one_of("a", "b"), values, min_size=1, max_size=2)


def with_or(patterns):
    return patterns | st.builds(lambda own, one, other: own | {"$or": [one, other]}, patterns, patterns, patterns)


conditions = one_of([1], [2], [1, 2], [{"exists": True}], [{"anything-but": 1}], [ABSENT], [1, ABSENT])
patterns = with_or(fields(conditions | with_or(fields(conditions))))
leaves = one_of(1, 2, [1, 2], [], {})
events = fields(leaves | fields(leaves) | some(fields(leaves)))


@given(patterns, some(events, 4))
def test_a_pattern_matches_when_one_reading_of_the_event_meets_one_combination(pattern, tried):
    """Inside an array, absence has a rule of its own, which tests/events/test_patterns.py shows."""
    assume(str(pattern).count("anything-but") <= MAX_TRIES)

    def meets(reading, path, listed):
        return any(accepts(entry, reading[path]) for entry in listed) if path in reading else ABSENT in listed

    for event in tried:
        verdict, possible = filters.matches(pattern, event), readings(event)
        assert filters.matches(pattern, dotted(event)) == verdict
        if "False" not in str(pattern) or len(possible) == 1:
            pairs = product(combinations(pattern), possible)
            assert verdict == any(all(meets(reading, *each) for each in wanted.items()) for wanted, reading in pairs)


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=40))
def test_any_one_of_many_fields_is_missed(kinds):
    pattern = {str(at): [1] if is_needed else [1, ABSENT] for at, (is_needed, _) in enumerate(kinds)}
    event = {str(at): 1 for at, kind in enumerate(kinds) if any(kind)}
    assert filters.matches(pattern, event)
    for name in event:
        assert filters.matches(pattern, {key: 1 for key in event if key != name}) == (ABSENT in pattern[name])


wrong = one_of(
    None, True, 0, "", "**", "\\", "<", "::/129", "1/2", [], [[]], [">", "1"], {}, {"prefix": []}, {"$or": 1}
)


@times(1.5)
@given(damaged_json(with_or(fields(some(entries, 1))), wrong))
def test_a_damaged_pattern_is_stored_as_given_or_refused_by_its_place(pattern):
    try:
        text = filters.stored(pattern)
    except ValidationError as refusal:
        assert re.match(r"filter\.\S+: (must|is|may|the) ", refusal.message)
    else:
        assert filters.shown(text) == pattern
        assert filters.matches(pattern, {"a": VALUES, "b": VALUES}) in (True, False)


@pytest.mark.parametrize(
    "many",
    [
        lambda count: {"x": [{"anything-but": {"wildcard": ["*b*"] * count}}]},
        lambda count: {"x": [{"anything-but": ["b", "c"]}] * count},
        lambda count: {"$or": [{"x": [{"wildcard": "a*"}]}] * count, "y": [{"wildcard": "*"}, ABSENT]},
    ],
)
def test_what_is_tried_in_turn_on_one_field_is_limited(many):
    assert filters.matches(many(10), {"x": "a"})
    with pytest.raises(ValidationError, match=r"^filter\S*\.x: has more than 10 wildcard and anything-but"):
        filters.stored(many(11))


def steps(pattern, event):
    """The lines of Python that a match runs once the event is indexed. Unlike time, that is the same everywhere."""
    count, text, document = 0, filters.stored(pattern), Document(event)

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    filters.passes(document, text)
    before = sys.gettrace()
    sys.settrace(trace)
    try:
        filters.passes(document, text)
    finally:
        sys.settrace(before)
    return count


@pytest.mark.parametrize(
    ("many", "item"),
    [
        (lambda numbers: [{"prefix": f"b{n}"} for n in numbers], "abcdef"),
        (lambda numbers: [{"equals-ignore-case": f"b{n}"} for n in numbers], "abcdef"),
        (lambda numbers: [{"anything-but": {"suffix": [f"b{n}" for n in numbers]}}], "abcdef"),
        (lambda numbers: [{"numeric": [">", n]} for n in numbers], 0),
        (lambda numbers: [{"cidr": f"{n}::/64"} for n in numbers], "::1"),
        (lambda numbers: {str(n): [1] for n in numbers}, {"100": 1}),
    ],
)
def test_an_arrays_items_cost_no_more_for_a_hundred_operators_or_fields(many, item):
    def cost_of_items(count):
        # No path rules it out, and `y` must be in the same item, so every item is tried.
        pattern = {"all": {"$or": [{"x": many(range(100, 100 + count))}, {"y": [1]}]}}
        longer, shorter = ({"all": [{"x": [item] * length, "y": 1}]} for length in (31, 21))
        return steps(pattern, longer) - steps(pattern, shorter)

    assert 0 < cost_of_items(100) <= 1.2 * cost_of_items(2)


@pytest.mark.parametrize(
    ("wanted", "item"),
    [
        ([7], lambda n: n),
        ([{"numeric": [">", 5, "<", 9]}], lambda n: n),
        (["7", {"prefix": "8"}], str),
        ({"sku": [7]}, lambda n: {"sku": n}),
        ({"sku": [-1], "qty": [1]}, lambda n: {"sku": n, "qty": 1}),
    ],
)
def test_a_long_array_costs_a_further_filter_no_more_than_a_short_one(wanted, item):
    pattern = {"data": {"plan": ["pro"], "gone": [ABSENT], "x": wanted}}
    short, long = ({"data": {"plan": "pro", "x": [item(n) for n in range(count)]}} for count in (20, 5000))
    assert steps(pattern, long) <= 1.2 * steps(pattern, short)


def test_compiled_filters_keep_within_their_memory(monkeypatch):
    monkeypatch.setattr(filters, "_CACHE_BYTES", 2_000_000)
    monkeypatch.setattr(filters, "_compiled", filters._Compiled())
    event = Document({"x": 500})
    tracemalloc.start()
    try:
        verdicts = [filters.passes(event, f'{{"x":{list(range(n, n + 490))}}}') for n in range(20)]
        gc.collect()
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert verdicts == [False] * 11 + [True] * 9
    assert 500_000 < kept < 2_000_000
