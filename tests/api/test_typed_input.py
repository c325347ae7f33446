"""Values as people and other programs really write them."""

import base64
import hashlib
import json
from datetime import UTC, datetime

import pytest
from pydantic import TypeAdapter
from standardwebhooks import Webhook

from authwire.values.models import Timestamp

EVENTS = "/api/admin/events"
DIGITS = '{"n":123456789012345.123456,"p":1.10,"more":[1E3,-0.0,1e-400,{"id":18446744073709551617}],"s":"1.10"}'


def post(system, data, key=None, **options):
    body = f'{{"eventType":"user.created","aggregateId":"1","data":{data}}}'.encode()
    return system.api.post(EVENTS, data=body, headers={"Idempotency-Key": key}, **options)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2026-01-01T00:00:00 10:00", "2025-12-31T14:00:00"),
        ("2026-01-01 00:00:00.5 1000", "2025-12-31T14:00:00.5"),
        ("2026-01-01t00:00:00z", "2026-01-01T00:00:00"),
        ("2026-01-01 00:00:00.123456789-00:00", "2026-01-01T00:00:00.123456"),
        ("2016-12-31T15:59:60-08:00", "2017-01-01T00:00:00"),
        ("0000-02-29T00:00:00Z", "0001-01-01T00:00:00"),
        ("0001-01-01T00:00:00+23:59", "0001-01-01T00:00:00"),
        ("9999-12-31T23:59:60-10:00", "9999-12-31T23:59:59.999999"),
    ],
)
def test_every_rfc_3339_time_is_read(text, meant):
    assert TypeAdapter(Timestamp).validate_python(text) == datetime.fromisoformat(meant).replace(tzinfo=UTC)


def test_a_bare_plus_is_read_as_meant(system):
    user = system.user(email="ada+shop@example.com")
    for typed in ("ada+shop@example.com", "ada%2Bshop%40example.com"):
        assert [each["id"] for each in system.api.get(f"/api/admin/users?email={typed}")["data"]] == [user["id"]]
    for since, found in {
        "2020-01-01T00:00:00+10:00": True,
        "0000-01-01T00:00:00Z": True,
        "9999-12-31T23:59:59-10:00": False,
    }.items():
        assert bool(system.api.get(f"{EVENTS}?since={since}")["data"]) == found
    system.api.get(f"{EVENTS}?since=2026-01-01+10:00", expect=400)  # a time with no zone, not a date with one
    system.api.post(EVENTS, {"eventType": "user.created", "aggregateId": "order 7", "data": {}})
    assert len(system.api.get(f"{EVENTS}?aggregateId=order+7")["data"]) == 1


def test_an_id_may_be_in_upper_case(system):
    user = system.user()
    assert system.api.get(f"/api/admin/users/{user['id'].upper()}") == user


def test_an_aggregate_id_may_be_an_integer(system):
    draft = {"eventType": "user.created", "data": {}}
    for given in (1018, 2**64 + 1):
        assert system.api.post(EVENTS, {**draft, "aggregateId": given})["aggregateId"] == str(given)
    for bad in (True, 1.5, 1e20, None):
        system.api.post(EVENTS, {**draft, "aggregateId": bad}, expect=400)


def test_another_senders_24_byte_secret_signs(system, receiver):
    app, secret = receiver(), "whsec_" + base64.b64encode(bytes(range(24))).decode()
    system.endpoint(app, secret=secret)
    system.emit()
    system.work()
    assert Webhook(secret).verify(app.requests[0].body, dict(app.requests[0].headers))
    generated = system.api.post("/api/admin/webhooks", {"url": app.url, "events": ["user.created"]})["secret"]
    assert len(base64.b64decode(generated.removeprefix("whsec_"))) == 32


def test_digits_arrive_as_sent(system, receiver):
    app = receiver()
    for name in ("bluauth", "authgear", "authhero"):
        system.endpoint(app, format=name)
    event = post(system, DIGITS)
    assert DIGITS in system.calls("PublishBatch")[0]["PublishBatchRequestEntries"][0]["Message"]
    system.work()
    assert [DIGITS.encode() in each.body for each in app.requests] == [True] * 3
    for path in (EVENTS, f"{EVENTS}/{event['id']}"):
        assert DIGITS.encode() in system.api.raw("GET", path).content


def test_an_idempotency_key_tells_numbers_apart_by_value(system):
    first = post(system, '{"n":123456789012345.123456,"p":1.10}', "k", expect=201)
    assert post(system, '{"p":1.1,"n":123456789012345.1234560}', "k", expect=200)["id"] == first["id"]
    post(system, '{"n":123456789012345.123457,"p":1.10}', "k", expect=409)


def test_a_fingerprint_of_the_first_release_still_matches(system):
    first = post(system, DIGITS, "k")
    request = {"event_type": "user.created", "aggregate_id": "1", "data": json.loads(DIGITS)}
    released = hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()
    system.sql(f"UPDATE authwire.idempotency_keys SET fingerprint = decode('{released}', 'hex')")
    assert post(system, DIGITS, "k", expect=200)["id"] == first["id"]
