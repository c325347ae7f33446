"""How a receiver's copy of a user is kept right: `user.synced` after a deletion, and self-healing after a pause."""

import pytest

ADA = "ada@example.com"


def delete(system, user):
    system.api.delete(f"/api/admin/users/{user['id']}")


def test_a_deletion_is_followed_by_the_user_as_they_last_were(system, receiver):
    primary, linked = system.social_user(ADA, appAttributes={"role": "editor"}), system.social_user(ADA)
    system.api.post(f"/api/admin/users/{primary['id']}/sessions")
    delete(system, system.user())
    assert "user.synced" not in system.event_types()

    system.endpoint(receiver(), ["user.synced"])
    delete(system, primary)
    deletion, left, gone = system.events()[-3:]
    assert [each["eventType"] for each in (deletion, left, gone)] == ["user.deleted", "user.synced", "user.synced"]
    assert (left["aggregateId"], left["data"]["deleted"]) == (linked["id"], False)
    assert (gone["aggregateId"], gone["data"]) == (primary["id"], {"user": primary, "deleted": True})


@pytest.mark.parametrize(
    ("wire_format", "key"), [("bluauth", "data"), ("authgear", "payload"), ("skygear", "payload"), ("authhero", None)]
)
def test_every_format_tells_a_deletion_from_a_change(system, receiver, wire_format, key):
    app = receiver()
    system.endpoint(app, ["user.synced"], format=wire_format, ordered=True)
    user = system.user()
    delete(system, user)
    system.work()
    made, gone = (body[key] if key else body for body in app.bodies)
    assert (made.get("deleted", False), gone["deleted"], gone["user"]) == (False, True, made["user"])


def test_sign_in_restarts_what_a_pause_cancelled_once_the_endpoint_is_active_and_wants_it(system, receiver):
    def change(endpoint, **fields):
        system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", fields)

    def sign_in():
        system.login(ADA)
        system.work()
        return [len(app.requests) for app in apps]

    apps = [receiver(500, 200) for _ in range(3)]
    resumed, unsubscribed, deleted = endpoints = [system.endpoint(app) for app in apps]
    system.sign_up(ADA)
    system.work()
    for endpoint in endpoints:
        change(endpoint, isActive=False)
    assert sign_in() == [1, 1, 1]
    assert system.delivery(resumed)["status"] == "cancelled"

    change(resumed, isActive=True)
    change(unsubscribed, isActive=True, events=["user.deleted"])
    system.api.delete(f"/api/admin/webhooks/{deleted['id']}")
    assert sign_in() == sign_in() == [2, 1, 1]
    assert len({request.headers["webhook-id"] for request in apps[0].requests}) == 1
    assert system.delivery(resumed)["status"] == "succeeded"
