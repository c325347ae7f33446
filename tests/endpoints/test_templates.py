"""An endpoint's `template`."""

import html
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from standardwebhooks import Webhook

from authwire.endpoints import templates
from authwire.infra.errors import ValidationError
from authwire.values import jsontext
from tests.support.system import SECRET

ENDPOINTS, TRY = "/api/admin/webhooks", "/api/admin/templates/test"
EVENT = jsontext.loads_exact(
    '{"id": "e1", "data": {"n": 1.10, "big": 9007199254740993, "no": null, "t": "<a&\'\\">", "l": [true, {"0": 1e3}]}}'
)
TEXTS = st.lists(st.sampled_from([*"\"\\<&'{}\n é😀,:1", "{{ id }}", "\\u0022"]), max_size=6).map("".join)
VALUES = st.recursive(
    TEXTS | st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=6,
)
seeded = settings(derandomize=True, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("template", "body"),
    [
        ('["{{data.n}}", "{{ data.big }}", "{{ data.l }}", 2.50]', '[1.10,9007199254740993,[true,{"0":1e3}],2.50]'),
        ('"{{ id }}{{ data.n }} {{ data.l }} }}"', r'"e11.10 [true,{\"0\":1e3}] }}"'),
        ('["{{ customer }}", "{{ data.l.2 }}", "{{ data.t.0 }}", "{{ data.l.-1 }}"]', "[null,null,null,null]"),
        ('["a{{ data.x.y }}", "{{ data.no }} ", "{{ data.l.1.0 }}"]', '["a"," ",1e3]'),
        ('"{{ data.t | slack }}"', r'''"&lt;a&amp;'\"&gt;"'''),
        ('["<b>{{data.t|html}}", "{{ data.n | html }}"]', '["<b>&lt;a&amp;&#39;&quot;&gt;",1.10]'),
        ('"{{{ id }}}"', '"{e1}"'),
        ("false", "false"),
    ],
)
def test_bodies(template, body):
    assert templates.tried(jsontext.loads_exact(template), EVENT).decode() == body


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ({"a": [0, "Hi {{ data.x"]}, r"template\.a\.1: '{{ data.x', at character 4, is not closed"),
        ("{{}}", "must hold a path"),
        ("{{ data..x }}", "must hold a path"),
        ("{{ data.items[0] }}", "must hold a path"),
        ("{{ email }}", "must name one of"),
        ("{{ id.x }}", "must name one of"),
        ("{{ id | upper }}", "may end only in"),
        ("{{ id | html | slack }}", "may end only in"),
        ({"{{ id }}": 1}, "only a value may have"),
        pytest.param("é" * 8192, "16,386 bytes", id="large"),
    ],
)
def test_refusals(template, message):
    with pytest.raises(ValidationError, match=message):
        templates.stored(template)


def test_a_result_may_be_256_kib_and_no_more():
    assert len(templates.tried("{{ data }}", {"data": "é" * (2**17 - 1)})) == 2**18
    with pytest.raises(templates.ResultTooLarge):
        templates.tried("{{ data }}!", {"data": "é" * (2**17 - 1)})


@seeded
@given(VALUES)
def test_a_value_never_becomes_structure_or_a_placeholder(value):
    template = ["{{ data }}", "[{{ data }}]", "[{{ data | html }}]", "[{{ data | slack }}]", "{{ data | html }}"]
    alone, text, for_html, for_slack, whole = json.loads(templates.tried(template, {"id": "e1", "data": value}))
    assert alone == value
    assert text == f"[{value if isinstance(value, str) else '' if value is None else jsontext.dumps(value)}]"
    assert for_html == html.escape(text).replace("&#x27;", "&#39;")
    assert for_slack == html.escape(text, quote=False)
    assert type(whole) is type(value)


@seeded
@given(VALUES)
def test_a_template_without_placeholders_is_sent_as_it_is(template):
    if "{{" in (text := jsontext.dumps(template)):
        return
    assert templates.tried(template, EVENT) == text.encode()


def test_the_result_is_signed_sent_and_shown_and_one_too_large_is_given_up(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, template={"id": "{{ id }}", "text": "{{ data.a }}{{ data.a }}"})
    path, event = f"{ENDPOINTS}/{endpoint['id']}", system.emit(data={"a": "x"})
    system.work()
    (request,) = app.requests
    assert Webhook(SECRET).verify(request.body, request.headers) == {"id": event["id"], "text": "xx"}
    assert system.api.get(f"/api/admin/deliveries/{system.delivery(endpoint)['id']}")["body"] == request.body.decode()

    system.emit(data={"a": "x" * 140_000})
    system.work()
    (failed,) = system.deliveries(endpoint, status="failed")
    assert (failed["attempts"], failed["error"]) == ([], "The template's result is larger than the limit of 256 KiB")

    assert "template.a: " in system.api.patch(path, {"template": {"a": "{{"}}, expect=400)["error"]["message"]
    for template, keys in ((endpoint["template"], "id text"), (None, "eventType aggregateId timestamp data")):
        system.api.patch(path, {"template": template})
        assert system.api.post(f"{path}/test", {})["succeeded"]
        assert list(json.loads(app.requests[-1].body)) == keys.split()


def test_a_customers_link_tries_and_sets_one_and_is_told_when_it_is_too_large(system, receiver):
    system.api.patch("/api/admin/event-types/user.created", {"forCustomers": True})
    app, template = receiver(), ["{{ customer }}", "{{ data.a }}", "{{ data.a }}"]
    link = system.client(system.api.post("/api/admin/portal-links", {"customer": "acme"})["token"])
    assert link.post(TRY, {"template": template, "event": {"data": {"a": 1}}}) == {"body": "[null,1,1]"}
    link.post(ENDPOINTS, {"url": app.url, "events": ["user.created"], "template": template})
    for value in (1, "x" * 140_000):
        event = {"eventType": "user.created", "aggregateId": "1", "customer": "acme", "data": {"a": value}}
        system.api.post("/api/admin/events", event)
    system.work()
    assert [each.body for each in app.requests] == [b'["acme",1,1]']
    assert "256 KiB" in link.every("/api/admin/deliveries", status="failed")[0]["error"]
