"""Request bodies as people really send them."""

import codecs
import json

import pytest

USERS = "/api/admin/users"
CLEAN = '{"email": "zoe@example.com", "name": "Zoë 🙂"}'


@pytest.mark.parametrize("content_type", ["application/json", "application/x-www-form-urlencoded", "text/plain", None])
def test_a_body_is_read_whatever_its_encoding_and_content_type(system, content_type):
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    bodies = [CLEAN.encode(each) for each in encodings]
    bodies += [codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), f"\r\n{CLEAN}\r\n".encode()]
    for body in bodies:
        user = system.api.post(USERS, data=body, headers={"Content-Type": content_type})
        assert user["name"] == "Zoë 🙂"
        system.api.delete(f"{USERS}/{user['id']}")


def test_a_whole_number_may_be_written_with_a_point(system, receiver):
    assert system.endpoint(receiver(), timeoutSeconds=10.0)["timeoutSeconds"] == 10
    system.api.post("/api/admin/invitations", {"email": "a@b.co", "expiresInDays": 1.5}, expect=400)


def test_a_bad_body_names_its_cause_and_writes_nothing(system):
    before = system.dump()
    with_attribute = '{"email":"a@b.co","customAttributes":{"x":%s}}'
    for body, status, message in [
        ("", 400, "email: is required"),
        ("[]", 400, "body: must be a JSON object"),
        ("null", 400, "body: must be a JSON object"),
        ('{"email":"a@b.co",}', 400, "body: is not valid JSON: "),
        ("email=a@b.co", 400, "(line 1, column 1)"),
        ('{"email":"a@b.co","name":"Zoë"}'.encode("cp1252"), 400, "body: is not valid UTF-8 at byte 28"),
        ('{"email":"a@b.co","email":"c@d.co"}', 400, "email: is given twice"),
        ('{"email":"not an address"}', 400, "email: must be an email address"),
        ('{"email":"a@b.co","password":"short"}', 400, "password: "),
        ('{"email":"a@b.co","name":"\\ud800"}', 400, "name: contains a lone surrogate"),
        ('{"email":"a@b.co","name":"a\\u0000"}', 400, "name: contains a NUL"),
        ('{"email":"a@b.co","\\ud800":1}', 400, "contains a lone surrogate"),
        ('{"email":"a@b.co","standardAttributes":{"birthdate":"2026-02-30"}}', 400, "standardAttributes.birthdate: "),
        ('{"email":"a@b.co","standardAttributes":{"picture":"javascript:x"}}', 400, "standardAttributes.picture: "),
        ('{"email":"a@b.co","name":"A","standardAttributes":{"name":"B"}}', 400, "name: differs"),
        ('{"email":"a@b.co","identity":{"provider":"password","subject":"c@d.co"}}', 400, "subject: "),
        (with_attribute % "NaN", 400, "customAttributes.x: must be a finite number"),
        (with_attribute % "1e999", 400, "customAttributes.x: must be a finite number"),
        (with_attribute % ("9" * 5000), 400, "customAttributes.x: must be a finite number"),
        (with_attribute % ("[" * 31 + "]" * 31), 400, "nested more than 32 deep"),
        ("[" * 500_000, 400, "body: is nested more than 32 deep"),
        (with_attribute % f'"{"x" * 65536}"', 413, "the limit is 64 KiB"),
        (" " * (1024 * 1024 + 1), 413, "the limit is 1 MiB"),
    ]:
        error = system.api.post(USERS, data=body if isinstance(body, bytes) else body.encode(), expect=status)["error"]
        assert error["code"] == status and message in error["message"], body[:80]
    assert system.dump() == before


def test_awkward_text_is_carried_intact_through_every_format(system, receiver):
    app, text = receiver(), "\uffff\x1b[31m\u2028'); DROP TABLE users; --%s %(tenant)s"
    for name in ("bluauth", "authgear", "authhero"):
        system.endpoint(app, ["user.created", "user.synced"], format=name)
    deepest = "[" * 30 + "]" * 30
    user = system.user(name=text, customAttributes={text: json.loads(deepest)})
    system.work()
    assert system.api.get(f"{USERS}/{user['id']}") == user and user["name"] == text
    assert len(app.requests) == 6 and all(repr(text) in repr(body) for body in app.bodies)


def test_unknown_routes_methods_and_tenants(system):
    assert system.api.get("/api/admin/nothing", expect=404)["error"]["name"] == "NotFound"
    assert system.api.raw("DELETE", USERS).headers["Allow"] == "GET, POST"
    assert "no tenant 'nobody'" in system.client(system.root_key, "nobody").get(USERS, expect=404)["error"]["message"]
    assert system.public.get("/health")["status"] == "ok"
