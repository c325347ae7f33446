"""The bodies of answers: a hook's verdict, and what is kept of a receiver's."""

import gzip
import html
import json
import re
from urllib.parse import quote

from hypothesis import given
from hypothesis import strategies as st

from authwire.infra.errors import ValidationError
from authwire.values import jsontext
from authwire.wire import refusals
from authwire.wire.formats import all_formats, hook_formats
from authwire.wire.masking import Mask
from authwire.wire.reply import SNIPPET_BYTES, Reply
from authwire.wire.verdicts import Allow, Refuse
from tests.properties.strategies import damaged, damaged_json, one_of, times

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]
FORMATS = [all_formats()[name] for name in hook_formats()]
words = st.text('a é😀"\\{}[]:,\n', max_size=6)
values = one_of(None, True, 1.5, [], {}, [{"is_allowed": True}], {"is_allowed": False, "reason": "inner"}) | words


@st.composite
def refusing(draw):
    refusal = Refuse(draw(words) + ".", draw(st.none() | words), draw(values))
    members = draw(st.permutations([("is_allowed", False), *vars(refusal).items()]))
    return refusal, json.dumps(dict(members), indent=draw(one_of(None, 1)), ensure_ascii=draw(st.booleans()))


@given(refusing(), one_of("", "Warning: x in /a.php\n", '{"log": 1}\n', '"'), one_of(*ENCODINGS), st.booleans())
def test_a_refusal_reads_back_and_stands_wherever_it_is_cut(answer, noise, encoding, is_compressed):
    refusal, text = answer
    body = (noise + text).encode(encoding)
    for each in FORMATS:
        assert each.find_refusal(200, gzip.compress(body) if is_compressed else body) == refusal
    said = list(re.finditer(r'"is_allowed": false', text))[-1].end()
    for cut in range(said, len(text), 3):
        assert refusals.find((noise + text[:cut]).encode(encoding))


ALLOWING = [
    {"is_allowed": True, "redirect": "https://example.com/next"},
    {"is_allowed": True, "mutations": {"user": {"standard_attributes": {"address": {"country": "GB"}}}}},
    {"is_allowed": True, "mutations": {"jwt": {"payload": {"plan": "pro"}}, "user": {"custom_attributes": {}}}},
    {"is_allowed": True, "mutations": {"metadata": {"plan": "pro"}, "is_disabled": False}},
]
allowing = damaged_json(one_of(*ALLOWING), values | one_of(False, "https://[", "javascript:1", "\0", "\ud800"))
pieces = one_of(b"", *(bytes([each]) for each in b'"\\{}[]:,\0\xff'), b"\x1f\x8b", b"\\ud800", b"1e999", b"[" * 2000)
texts = allowing.map(json.dumps) | refusing().map(lambda answer: answer[1])


@times(2)
@given(damaged(st.builds(str.encode, texts, one_of(*ENCODINGS)), pieces) | texts.map(str.encode))
def test_any_answer_gives_a_verdict_that_can_be_stored_or_a_clear_fault(body):
    for each in FORMATS:
        try:
            verdict = each.find_refusal(200, body) or each.read_verdict(body)
        except ValidationError as fault:
            assert re.search(r": (must|is|can't|contains) ", fault.message)
            continue
        jsontext.check(list(vars(verdict).values()), "verdict")
        if isinstance(verdict, Allow):
            assert all(isinstance(value, dict | bool) for value in verdict.user.values())
            assert isinstance(verdict.jwt_payload, dict | None)
            assert verdict.redirect is None or verdict.redirect.startswith("https://")
            assert each.uses_service_token or json.loads(body)["is_allowed"] is True


@times(0.5)
@given(st.integers(SNIPPET_BYTES - 8, SNIPPET_BYTES) | st.just(0), damaged(st.just("é😀€".encode()), pieces))
def test_a_snippet_fits_and_can_be_stored(padding, end):
    snippet = Reply(200, b"." * padding + end).snippet or ""
    jsontext.check(snippet, "snippet")
    assert snippet.startswith("." * padding) and len(snippet.encode()) <= SNIPPET_BYTES


ESCAPES = {
    "none": str,
    "JSON": lambda text: json.dumps(text)[1:-1].replace("/", "\\/"),
    "JSON by number": lambda text: re.sub(r"\W", lambda found: f"\\u{ord(found[0]):04x}", text),
    "URL": lambda text: quote(text, safe=""),
    "HTML": html.escape,
    "HTML by number": lambda text: re.sub(r"\W", lambda found: f"&#x{ord(found[0]):X};", text),
}
escapes = one_of(*ESCAPES)
secrets = st.text("QZ7/+=\"'<&%\\;#", min_size=4, max_size=16).map("KEYS{}".format)
prose = st.lists(one_of("a", "é", "%20", "&lt;", "\\/", "\\u00e9", "&#1;", "%", "&", "\\"), max_size=4).map("".join)


@times(1.5)
@given(secrets, escapes, escapes, prose, prose)
def test_a_secret_is_masked_under_two_layers_wherever_it_is_cut_and_nothing_else_is(
    secret, inner, outer, before, after
):
    mask = Mask([], secret, [])
    before, after = f"{before} ".encode(), f" {after}".encode()
    quoted = ESCAPES[outer](ESCAPES[inner](secret)).encode()
    assert mask.body(before + after) == before + after
    assert mask.body(before + quoted + after) == before + b"[masked]" + after
    for cut in range(len("KEYS"), len(quoted), 1 + len(quoted) // 8):
        assert mask.body(before + quoted + after, keep=len(before) + cut) == before + b"[masked]"
        assert mask.body(before + quoted[:cut], whole=False) == before + b"[masked]"
