import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from authwire.cli.errors import Failure
from authwire.cli.yaml_file import YamlFile, written
from authwire.values import jsontext

BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))
MERGE_BOMB = "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [{f'*a{n},' * 9}]}}\n" for n in range(12))
TEXTS = st.text("${}A01e.-:#<~ \n\t\x85\u2028é'\"", max_size=6) | st.sampled_from(["no", "null", "<<", "1e3", "True"])
VALUES = st.recursive(
    TEXTS | st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=6,
)


def read(text, encoding="utf-8"):
    return YamlFile("f", text.encode(encoding)).value


@pytest.mark.parametrize("text", ["no", "on", "007", "0x1f", "12:30", "1_000", "2026-01-31", ".inf", "^a$"])
def test_what_older_yaml_would_convert_stays_text(text):
    assert read(f"a: {text}") == {"a": text}


def test_merges_variables_and_windows_files(monkeypatch):
    monkeypatch.setenv("V", "${V}: [$$]")
    text = "a: &a {x: 1, y: 2}\r\nb:\r\n  <<: *a\r\n  y: ${V} $${V}\r\n"
    assert read(text, "utf-16")["b"] == read(text, "utf-8-sig")["b"] == {"x": 1, "y": "${V}: [$$] ${V}"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: expected keys"),
        ("a: 1\nb: 2\na: 3", "line 3: a is given twice, first on line 1"),
        ("a: 1\n---\nb: 2", "line 2: .*single document"),
        ("a:\n\t- b", "line 2: is not valid YAML.*not tabs"),
        ("a: 1\nb: [*]", "line 2: .*Put quotes"),
        ("a: 1\nb: {{ id }}", "line 2: .*Put quotes"),
        ("a: 1\nb: \x1b", "line 2: has a control character"),
        ("a: !!python/name:os.getcwd ''", "line 1: has a tag"),
        ("a: 1\nb: ${NOT_SET_ANYWHERE}", "line 2: .*NOT_SET_ANYWHERE is not set"),
        ("a: ${A:-b}", "line 1: a variable is written"),
        ("a: &a [*a]", "line 1: .*alias of itself"),
        ("a: &a {<<: *a}", "line 1: .*alias of itself"),
        pytest.param("a: " + "[" * 600, "nested more than", id="deep"),
        pytest.param(BOMB, "too large", id="bomb"),
        pytest.param(MERGE_BOMB, "too large", id="merge bomb"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(Failure, match=message):
        read(text)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(VALUES)
@example(jsontext.loads_exact("[1.10, 1e3, 1E-7]"))
def test_what_is_written_is_read_back(value):
    assert jsontext.dumps_exact(read(written({"a": value}))) == jsontext.dumps_exact({"a": value})
