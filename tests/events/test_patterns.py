import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authwire.events.pattern_document import Document
from authwire.events.patterns import Pattern
from authwire.infra.errors import ValidationError
from authwire.values.jsontext import loads_exact

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
ABSENT = [{"exists": False}]


def matches(pattern, event):
    return Pattern(pattern, "filter").matches(Document(event))


def documented():
    page = (Path(__file__).parents[2] / "docs/reference/filter-language.md").read_text()
    return re.findall(r"^\| `(.*?)` \| `(.*?)` \| `(.*?)` \|", page, re.M)


@pytest.mark.parametrize(
    ("entries", "good", "bad"),
    [
        *documented(),
        ("[1]", "1e0", "true"),
        ("[false]", "false", "0"),
        ("[null]", "[[null]]", "[]"),
        ("[0.1]", "0.10", "0.10000000000000000001"),
        ("[9007199254740993]", "9007199254740993.0", "9007199254740992"),
        ("[1e23]", "100000000000000000000000", "99999999999999991611392"),
        ("[0]", "0e99999999999999999999999", "1e-400"),
        ('[{"numeric": [">", 0.3]}]', "0.30000000000000000001", "0.3"),
        ('[{"numeric": [">=", 1, "<", 2]}]', "1", "[true, 2, null]"),
        ('[{"numeric": ["=", -0.0]}]', "0", "false"),
        ('[{"anything-but": [1, 2]}]', "true", "[1.0, 2]"),
        ('[{"anything-but": "a"}]', '["a", "b"]', '{"b": 1}'),
        ('[{"anything-but": {"wildcard": ["a*", "*z"]}}]', "7", '"xyz"'),
        ('[{"anything-but": {"equals-ignore-case": ["a", "b"]}}]', '"ab"', '"B"'),
        ('[{"anything-but": {"suffix": "z"}}]', '"za"', '"az"'),
        ('[{"prefix": {"equals-ignore-case": "ΟΔΟΣ"}}]', '"οδοσημανση"', '"οδός"'),
        ('[{"prefix": "1"}]', '"12"', "12"),
        ('[{"wildcard": "ab*ba"}]', '"ab\\nba"', '"aba"'),
        (r'[{"wildcard": "a\\**\\\\"}]', r'"a*b\\"', r'"ab\\"'),
        ('[{"cidr": "2001:db8::1/32"}]', '"2001:0DB8::5"', '["32.1.13.184", "nonsense", 5]'),
        ('["a", {"exists": false}]', "{}", '"b"'),
    ],
)
def test_a_list_takes_one_value_and_not_another(entries, good, bad):
    pattern = {"x": loads_exact(entries)}
    assert [matches(pattern, {"x": loads_exact(value)}) for value in (good, bad)] == [True, False]
    assert matches(pattern, {}) == ('"exists": false' in entries)


@pytest.mark.parametrize(
    ("pattern", "good", "bad"),
    [
        ({"a": {"x": [1], "y": [2]}}, {"a": [{}, [{"x": 1, "y": 2}]]}, {"a": [{"x": 1}, {"y": 2}]}),
        ({"a.x": [1], "a": {"y": [2]}}, {"a": {"x": 1}, "a.y": 2}, {"a": [{"x": 1}, {"y": 2}]}),
        ({"a": {"x": [1], "y": ABSENT}}, {"a": [{"x": 1}, {"y": 2}]}, {"a": [{"x": 1, "y": 2}, {}]}),
        ({"a": {"y": ABSENT}}, {"a": [{"x": 1}, 5]}, {"a": [{"x": 1}, {"y": 2}]}),
        ({"a": {"b": {"c": ABSENT}}}, {"a": "text"}, {"a.b": {"c": None}}),
        ({"a": [1], "a.b": [2]}, {"a": 1, "a.b": 2}, {"a": 1}),
        ({"a.b": [1], "a": {"b": [2]}}, {"a": {"b": 2}}, {"a": {"b": 1}}),
        ({"k": [0], "$or": [{"a": [1]}, {"$or": [{"b": [1]}, {"c": [1]}]}]}, {"k": 0, "c": 1}, {"a": 1, "c": 1}),
        (
            {"a": {"x": [1]}, "$or": [{"a": {"y": [2]}}, {"b": [3]}]},
            {"a": [{"x": 1}, {"y": 2}], "b": 3},
            {"a": [{"x": 1}, {"y": 2}]},
        ),
    ],
)
def test_arrays_dots_and_alternatives(pattern, good, bad):
    assert [matches(pattern, good), matches(pattern, bad)] == [True, False]


@pytest.mark.parametrize(
    ("pattern", "start"),
    [
        ({}, "filter: must be a JSON object with"),
        ({"a": {}}, "filter.a: must be a JSON object with"),
        ({"a": {"b": "pro"}}, "filter.a.b: must be a list"),
        ({"a": []}, "filter.a: must not be an empty"),
        ({"a": [1, [2]]}, "filter.a[1]: must be a string, a number"),
        ({"a": [{"prefix": "a", "suffix": "b"}]}, "filter.a[0]: must hold exactly one"),
        ({"a": [{"Prefix": "a"}]}, "filter.a[0].Prefix: is not one of"),
        ({"a": [{"suffix": {"equals-ignore-case": 1}}]}, "filter.a[0].suffix.equals-ignore-case: must be a string"),
        ({"a": [{"exists": 0}]}, "filter.a[0].exists: must be true or false"),
        ({"a": [{"numeric": [">"]}]}, "filter.a[0].numeric: must be a comparison"),
        ({"a": [{"numeric": ["!=", 1]}]}, "filter.a[0].numeric[0]: must be one of"),
        ({"a": [{"numeric": [">", True]}]}, "filter.a[0].numeric[1]: must be a number"),
        ({"a": [{"numeric": [">", 1, ">", 2]}]}, "filter.a[0].numeric[2]: must be one of <, <="),
        ({"a": [{"numeric": [">", 2, "<", 2]}]}, "filter.a[0].numeric: the lower bound"),
        ({"a": [{"wildcard": "a**"}]}, "filter.a[0].wildcard: must not have two"),
        ({"a": [{"wildcard": "a\\"}]}, "filter.a[0].wildcard: may have a backslash"),
        ({"a": [{"cidr": "10.0.0.1"}]}, "filter.a[0].cidr: must be a block"),
        ({"a": [{"cidr": "10.0.0.0/33"}]}, "filter.a[0].cidr: must be a block"),
        ({"a": [{"anything-but": ["a", 1]}]}, "filter.a[0].anything-but: must hold only"),
        ({"a": [{"anything-but": ["a", None]}]}, "filter.a[0].anything-but[1]: must be a string or"),
        ({"a": [{"anything-but": {"prefix": ["a", ""]}}]}, "filter.a[0].anything-but.prefix[1]: must not be empty"),
        ({"a": [{"anything-but": {"cidr": "::/0"}}]}, "filter.a[0].anything-but.cidr: is not one of"),
        ({"$or": [{"a": [1]}]}, "filter.$or: must be a list of at least two"),
        ({"$or": [{"a": [1]}, 5]}, "filter.$or[1]: must be a JSON object"),
        ({k: {"$or": [{"a": [1]}, {"b": [1]}]} for k in "abcdefghij"}, "filter.j: makes more than 1,000"),
        ({"." * 64: [1]}, f"filter.{'.' * 64}: is a path of more than 64"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(pattern, start):
    with pytest.raises(ValidationError) as refusal:
        Pattern(pattern, "filter")
    assert refusal.value.message.startswith(start)


def test_what_would_never_end_with_backtracking():
    assert not matches({"x": [{"wildcard": "*a" * 500 + "*b*"}]}, {"x": "a" * 250_000})
    pattern = {"x": {key: {"$or": [{"p": [1]}, {"q": [1]}]} for key in "abcdefghi"}}
    items = [{key: {"p": 1} for key in "abcdefgh"}] * 200
    assert not matches(pattern, {"x": items})
    assert matches(pattern, {"x": [*items, {key: {"q": 1} for key in "abcdefghi"}]})


@seeded
@given(st.text("ab*", max_size=7).filter(lambda text: "**" not in text), st.text("ab", max_size=8))
def test_a_wildcard_agrees_with_a_regular_expression(wildcard, text):
    assert matches({"x": [{"wildcard": wildcard}]}, {"x": text}) == bool(
        re.fullmatch(wildcard.replace("*", ".*"), text)
    )


OPERATORS = ["prefix", "suffix", "equals-ignore-case", "wildcard", "anything-but", "numeric", "cidr", "exists"]
names = st.sampled_from(["a", "b", "a.b", "", "$or", *OPERATORS])
scalars = st.sampled_from([None, True, False, 0, 1, 1.5, 10**30, "", "a", "*", "\\", ">", "<", "::1", "::/0"])
anything = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(names, inner, max_size=2), max_leaves=6
)
objects = st.dictionaries(names, anything, max_size=3)
operators = st.builds(lambda name, operand: {"a": [{name: operand}]}, st.sampled_from(OPERATORS), anything)


@seeded
@given(anything | operators, objects)
def test_any_json_gives_a_verdict_or_a_clear_refusal(pattern, event):
    try:
        verdict = matches(pattern, event)
    except ValidationError as refusal:
        assert re.match(r"filter\S*: (must|is|may|the) ", refusal.message), json.dumps(pattern)
    else:
        assert isinstance(verdict, bool)
        assert matches({"$or": [{"z": pattern}, {"never": [1]}]}, {"z": [event]}) == verdict
