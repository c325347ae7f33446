"""Filters through the API. The language itself is in tests/events/test_patterns.py."""

import os
import subprocess
import sys

from tests.support.backlogs import path
from tests.test_docs import block

TRY = "/api/admin/filters/test"


def test_an_invalid_filter_is_refused_alike_everywhere_and_changes_nothing(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    before = system.dump()
    for pattern, message in [
        ({"data": {"seats": [{"numeric": [">", "5"]}]}}, "filter.data.seats[0].numeric[1]: must be a number"),
        ({"a": ["é" * 4087]}, "filter: is 4,097 characters as compact JSON; the limit is 4,096"),
        ('{"a": [1]}', "filter: must be a JSON object"),
    ]:
        answers = [
            system.api.post("/api/admin/webhooks", {"url": app.url, "events": [], "filter": pattern}, expect=400),
            system.api.patch(path(endpoint), {"filter": pattern}, expect=400),
            system.api.post(TRY, {"filter": pattern, "event": {}}, expect=400),
        ]
        assert [each["error"]["message"] for each in answers] == [message] * 3
    assert system.dump() == before
    longest = {"a": ["é" * 4086]}
    assert system.api.patch(path(endpoint), {"filter": longest})["filter"] == longest
    assert system.api.patch(path(endpoint), {"filter": None})["filter"] is None


def test_numbers_keep_their_digits(system, receiver):
    endpoint = system.endpoint(receiver())
    pattern = '{"n":[0.10000000000000000001]}'
    system.api.raw("PATCH", path(endpoint), data=f'{{"filter":{pattern}}}')
    assert pattern in system.api.raw("GET", path(endpoint)).text
    bodies = [f'{{"filter":{pattern},"event":{{"n":{n}}}}}' for n in ("0.1", "1.0000000000000000001e-1")]
    assert [system.api.raw("POST", TRY, data=body).json()["matches"] for body in bodies] == [False, True]


def test_a_viewer_may_try_a_filter_and_nothing_is_written(system):
    viewer = system.client(system.api.post("/api/admin/keys", {"role": "viewer"})["token"])
    before = system.dump()
    answers = [viewer.post(TRY, {"filter": {"a": [1]}, "event": {"a": n}}, expect=200) for n in (1, 2)]
    assert (answers, system.dump()) == ([{"matches": True}, {"matches": False}], before)
    refusal = viewer.post(TRY, {"filter": {"a": [1]}, "event": []}, expect=400)
    assert refusal["error"]["message"] == "event: must be a JSON object"


def test_the_manuals_commands(system):
    """No worker runs, so the address in them is saved and never called."""
    env = os.environ | {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}
    added, tried = (
        subprocess.run(["sh", "-e", "-c", block(name)], env=env, check=True, capture_output=True, text=True).stdout
        for name in ("add-filtered-endpoint", "try-filter")
    )
    assert ('"createdVia":["signup","invitation"]' in added, tried) == (True, '{"matches":true}')


def test_the_worker_loads_no_pydantic_for_filters():
    program = "import sys, authwire.endpoints.filters; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
