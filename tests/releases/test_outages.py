"""The latest release and today's code take turns at one outage, and each reads what the other stored."""

from collections import Counter

import pytest

from tests.support.endpoints import ONE_ATTEMPT
from tests.support.system import SECRET


@pytest.mark.parametrize("order", ["released, current", "current, released"])
def test_an_outage_is_announced_disabled_and_healed_in_turns(deployment, tenant, receiver, order):
    def advance(seconds, side):
        deployment.advance(seconds, workers=[side], relays=[side])

    def subscribe(app, events, **fields):
        made = api.post("/api/admin/webhooks", {"url": app.url, "events": events, "secret": SECRET, **fields})
        return f"/api/admin/webhooks/{made['id']}"

    one, other = (getattr(deployment, name) for name in order.split(", "))
    api, app, watcher = deployment.released.api(tenant), receiver(500), receiver()
    subscribe(watcher, ["endpoint.*"])
    path = subscribe(app, ["user.updated"], autoRecover=True, **ONE_ATTEMPT)
    for name in ("ada", "bob"):
        api.post("/api/admin/events", {"eventType": "user.updated", "aggregateId": name, "data": {}})
    one.work()
    advance(901, other)
    assert len(app.requests) == 3

    api.patch("/api/admin/settings", {"autoDisableHours": 0.3})
    advance(300, one)
    advance(60, other)
    assert api.get(path)["disabledReason"] == "failing"

    app.answer(200)
    api.patch(path, {"isActive": True})
    for side in (other, one, other):
        advance(60, side)
    assert [each["status"] for each in api.every(f"{path}/deliveries")] == ["succeeded"] * 2
    assert Counter(watcher.types) == {"endpoint.failing": 1, "endpoint.disabled": 1, "endpoint.recovered": 1}
