"""The client credentials grant, against oauthlib's server."""

import json
from urllib.parse import parse_qs

import pytest

from authwire.infra.stopwatch import Stopwatch
from tests.support.demanding import CLIENT_ID, CLIENT_SECRET, OAuthServer
from tests.support.endpoints import ONE_ATTEMPT, change
from tests.support.receiver import Answer

WEBHOOKS = "/api/admin/webhooks"


def tried(system, endpoint):
    return system.api.post(f"{WEBHOOKS}/{endpoint['id']}/test", {})


@pytest.fixture
def server(receiver):
    return OAuthServer(receiver)


def test_two_hundred_deliveries_at_once_fetch_one_token(system, receiver, server):
    app = receiver(server.guard())
    endpoint = system.endpoint(app, oauth2=server.client, maxConcurrency=200)
    system.sql("SELECT authwire.emit('user.created', n, '{}'::json) FROM generate_series(1, 200) n")
    system.advance(60)
    assert (len(app.requests), len(server.http.requests)) == (200, 1)
    assert {each["status"] for each in system.deliveries(endpoint, limit=100)} == {"succeeded"}


def test_a_token_is_renewed_when_refused_or_old_and_no_secret_is_shown(system, receiver, server, logs, monkeypatch):
    app, client = receiver(server.guard()), server.client | {"scope": "events:write", "audience": "api"}
    endpoint = system.endpoint(app, oauth2=client | {"authMethod": "post"}, **ONE_ATTEMPT)
    assert endpoint["oauth2"] | {"clientSecret": CLIENT_SECRET} == client | {"authMethod": "post"}
    assert tried(system, endpoint)["succeeded"] and tried(system, endpoint)["succeeded"]
    form = parse_qs(server.http.requests[0].body.decode())
    assert [form[name] for name in ("client_id", "scope", "audience")] == [[CLIENT_ID], ["events:write"], ["api"]]
    server.valid.clear()
    assert tried(system, endpoint)["succeeded"] and (len(app.requests), len(server.issued)) == (4, 2)
    with monkeypatch.context() as later:
        later.setattr(Stopwatch, "seconds", 3580)
        assert tried(system, endpoint)["succeeded"] and (len(app.requests), len(server.issued)) == (5, 3)

    app.answer(lambda _: Answer(401, {"seen": server.issued[3:]}))
    system.emit()
    system.work()
    (attempt,) = system.delivery(endpoint)["attempts"]
    assert (attempt["error"], json.loads(attempt["responseSnippet"])) == ("HTTP 401", {"seen": ["[masked]"] * 2})
    everything = repr([endpoint, system.dump(), logs])
    assert [each for each in (CLIENT_SECRET, CLIENT_SECRET.encode().hex(), *server.issued) if each in everything] == []


def test_a_failing_token_server_costs_one_attempt_and_says_so(system, receiver, server):
    app, other = receiver(), receiver()
    endpoint = system.endpoint(app, oauth2=server.client | {"clientSecret": "wrong"})
    assert tried(system, endpoint)["error"].endswith("gave no token: HTTP 401: invalid_client")
    change(system, endpoint, oauth2=server.client, timeoutSeconds=2)
    for answer, cause in [
        (Answer(302, headers={"Location": other.url}), "redirects are not followed"),
        (Answer(200, b"<html>Sign in</html>"), "not JSON with an access_token"),
        ({"access_token": "a\r\nX-Forged: 1"}, "can't go in a header"),
        ({"access_token": "abcdefgh", "token_type": "mac"}, "not Bearer"),
        (Answer(400, {"error": "bad", "error_description": f"{CLIENT_SECRET} is old"}), "bad: [masked] is old"),
        (server.http.hang, "The token server did not answer in time"),
    ]:
        server.http.answer(answer)
        result = tried(system, endpoint)
        assert cause in result["error"] and (result["statusCode"], result["responseSnippet"]) == (None, None)
    system.endpoint(other)
    system.emit()
    system.work()
    (attempt,) = system.delivery(endpoint)["attempts"]
    assert "token server" in attempt["error"] and (len(app.requests), len(other.requests)) == (0, 1)


def test_what_cannot_work_is_refused_when_saved(system, receiver, server):
    endpoint = system.endpoint(receiver(), oauth2=server.client)
    for fields, start in [
        ({"oauth2": {"tokenUrl": server.http.url, "clientId": "a"}}, "oauth2.clientSecret: is required"),
        ({"oauth2": server.client | {"tokenUrl": "/token"}}, "oauth2.tokenUrl: must start with https://"),
        ({"headers": {"authorization": "Basic abc"}}, "oauth2: sets the Authorization header"),
        ({"format": "authhero"}, "oauth2: needs the Authorization header"),
        ({"url": receiver().url}, "oauth2: was saved for http://127.0.0.1:"),
    ]:
        assert system.api.patch(f"{WEBHOOKS}/{endpoint['id']}", fields, expect=400)["error"]["message"].startswith(
            start
        )
    assert system.api.get(f"{WEBHOOKS}/{endpoint['id']}") == endpoint


def test_the_token_server_passes_the_address_guard(system, server, configure):
    """The endpoint's URL is only saved."""
    configure(allowed_networks="")
    draft = {"url": "https://app.example.com", "events": [], "oauth2": server.client}
    assert system.api.post(WEBHOOKS, draft, expect=400)["error"]["message"].startswith("oauth2.tokenUrl: 127.0.0.1")


def test_no_token_follows_a_change_of_the_base_url(system, receiver, server):
    first, second = receiver(), receiver()
    system.api.patch("/api/admin/settings", {"baseUrl": first.url})
    endpoint = system.endpoint("/hook", oauth2=server.client)
    system.api.patch("/api/admin/settings", {"baseUrl": second.url})
    change(system, endpoint, description="Other changes are still taken")
    assert "were saved for" in tried(system, endpoint)["error"] and second.requests == []
    change(system, endpoint, oauth2=server.client)
    assert tried(system, endpoint)["succeeded"]


def test_a_hook_gets_a_token_and_keeps_its_refusal(system, receiver, server):
    app = receiver(server.guard({"is_allowed": True}))
    hook = system.hook("session.pre_create", app, oauth2=server.client)
    path = f"/api/admin/hooks/{hook['id']}"
    assert hook["oauth2"]["clientId"] == CLIENT_ID and system.api.post(f"{path}/test")["outcome"] == "allowed"
    app.answer(Answer(401, {"is_allowed": False, "title": "No", "reason": "Not today"}))
    server.http.answer(Answer(403, {"is_allowed": False, "reason": "The token server's"}))
    assert system.api.post(f"{path}/test")["reason"] == "Not today"
    assert "gave no token: HTTP 403" in system.api.post(f"{path}/test")["error"]
    system.api.patch(path, {"url": receiver().url}, expect=400)
    assert system.api.patch(path, {"url": None, "template": "account-linking"})["oauth2"] is None
    system.api.patch(path, {"oauth2": server.client}, expect=400)
