"""`user.synced`, which keeps a receiver's copy of a user right."""

import pytest

from tests.support.users import path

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


def test_synced_and_token_events_are_recorded_only_while_subscribed_to(system, receiver):
    user = system.sign_up("ada@example.com")
    me = system.signed_in("ada@example.com")
    me.post("/api/auth/token")
    assert system.event_types() == ["user.created", "session.created"]
    system.endpoint(receiver(), ["user_sync", "token.issued"], format="skygear")
    me.post("/api/auth/token")
    system.api.patch(path(user), {})
    me.post("/api/auth/logout")
    assert system.event_types()[2:] == ["token.issued", "user.synced", "session.revoked", "user.synced"]
    assert system.events()[-1]["data"] == {"user": user, "deleted": False}
