"""What we send in confidence is masked in whatever a receiver quotes back."""

import base64
import html
import json
import sys
from types import SimpleNamespace
from urllib.parse import quote, quote_plus

import pytest

from authwire.verification import decode_secret
from authwire.wire.masking import Mask
from tests.support.receiver import Answer
from tests.support.system import SECRET

TOKEN = "Zq7w/k+9<\"x'&y\\%41=="
HEADERS = {"Authorization": f"Bearer {TOKEN}", "X-Version": "1", "X-Debug": "true", "X-Api-Key": "test"}
MASK = Mask([SECRET], "service.token.value", HEADERS.items())
SPELLINGS = {
    "as sent": str,
    "JSON": lambda text: json.dumps(text)[1:-1],
    "PHP's JSON": lambda text: json.dumps(text)[1:-1].replace("/", "\\/"),
    ".NET's JSON": lambda text: "".join(each if each.isalnum() else f"\\u{ord(each):04X}" for each in text),
    "Python's repr": lambda text: repr(text)[1:-1],
    "URL": quote,
    "form": quote_plus,
    "URL twice": lambda text: quote(quote(text)),
    "HTML": html.escape,
    "numeric HTML": lambda text: "".join(f"&#{ord(each)};" for each in text),
    "JSON in HTML": lambda text: html.escape(json.dumps(text)[1:-1]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_is_masked_wherever_it_is_cut(spelling):
    spell = SPELLINGS[spelling]
    for value in (f"Bearer {TOKEN}", TOKEN, SECRET, SECRET.removeprefix("whsec_"), "service.token.value"):
        assert MASK.text(f"é &lt;%20\\/ {spell(value)} &gt;") == "é &lt;%20\\/ [masked] &gt;"
    body = f"got {spell(TOKEN)} from you".encode()
    for cut in range(5, 5 + len(spell(TOKEN))):
        assert MASK.body(body, keep=cut) == b"got [masked]"
    for cut in range(4 + len(spell(TOKEN[:4])), 5 + len(spell(TOKEN))):
        assert MASK.body(body[:cut], whole=False).startswith(b"got [masked]")


def test_the_parts_of_a_credential_are_masked():
    basic = "Basic " + base64.b64encode(b"ada:hunter2").decode()
    mask = Mask([SECRET], None, [("Authorization", basic), ("Cookie", "v=1; id=abcdef123")])
    assert mask.text(f"hunter2 abcdef123 {decode_secret(SECRET).hex()}") == "[masked] [masked] [masked]"


def test_short_values_do_not_mangle_an_answer():
    answer = '{"code": 401, "retry": true, "version": 1, "hint": "use the latest"}'
    assert MASK.text(answer) == answer
    assert MASK.text("bad key 'test'") == "bad key '[masked]'"


@pytest.mark.parametrize("place", ["body", "across the cut", "location"])
def test_a_quoted_header_is_neither_stored_nor_shown_by_a_test_send(system, receiver, place):
    def echo(request):
        value = request.headers["authorization"].removeprefix("Bearer ")
        if place == "location":
            return Answer(302, headers={"Location": "/" * 492 + quote(value)})
        return Answer(401, b"." * (4088 if place == "across the cut" else 0) + value.encode())

    endpoint = system.endpoint(receiver(echo), headers=HEADERS)
    system.emit()
    system.work()
    shown = [system.delivery(endpoint), system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")]
    for text in map(str, shown):
        assert "[masked]" in text and TOKEN[:4] not in text


@pytest.mark.parametrize("raises", [False, True])
def test_an_invokers_headers_are_masked_too(system, receiver, configure, monkeypatch, raises):
    def invoker(webhook, send):
        webhook.headers["X-Gateway"] = TOKEN
        reply = send(webhook)
        webhook.headers.clear()
        if raises:
            raise OSError(reply.body.decode())
        return reply

    monkeypatch.setitem(sys.modules, "the_extensions", SimpleNamespace(setup=lambda app: app.invoker(invoker)))
    configure(extensions="the_extensions")
    endpoint = system.endpoint(
        receiver(lambda request: Answer(401, b"." * 483 + request.headers["x-gateway"].encode()))
    )
    system.emit()
    system.work()
    text = str(system.delivery(endpoint))
    assert "[masked]" in text and TOKEN[:4] not in text


def test_a_hook_that_quotes_its_service_token_does_not_show_it_to_the_user(system, receiver):
    gate = receiver(lambda request: {"allowed": False, "reason": f"Bad {request.headers['authorization']}"})
    system.hook("user.pre_create", gate, format="authhero")
    assert "Bad Bearer [masked]" in str(system.api.post("/api/admin/users", {"email": "a@example.com"}, expect=403))
