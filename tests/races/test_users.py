"""Changes to users, their identities and their links, made at the same moment."""

import pytest

from authwire.db.database import EVERYTHING, Scope
from authwire.identity import users
from tests.support.races import request
from tests.support.receiver import wait_until
from tests.support.users import path

EMAIL = "ada@example.com"
GITHUB = {"provider": "github", "subject": "1"}


def test_two_changes_that_no_hook_saw_both_stand(system, race):
    user = path(system.user())
    changes = (request(system.api, "PATCH", user, each) for each in ({"name": "Ada"}, {"username": "ada"}))
    assert race.overlap(race.before("commit", "UPDATE", "users"), *changes) == (200, 200, True)
    stored = system.api.get(user)
    assert (stored["name"], stored["username"]) == ("Ada", "ada")


@pytest.mark.parametrize(
    ("trigger", "method", "rest", "body"),
    [
        ("user.profile.pre_update", "PATCH", "", {"username": "ada"}),
        ("user.profile.pre_update", "POST", "/deactivate", None),
        ("user.pre_delete", "DELETE", "", None),
    ],
    ids=["change", "deactivate", "delete"],
)
def test_hooks_approval_does_not_cover_a_user_who_has_changed_since(system, race, trigger, method, rest, body):
    user = system.user()
    race.during_hook(trigger, lambda: system.api.patch(path(user), {"name": "Newer"}))
    system.api.call(method, path(user, rest), body, expect=409)
    assert system.api.get(path(user))["name"] == "Newer"
    assert system.event_types() == ["user.created", "user.updated"]


def test_a_hooks_mutation_does_not_overwrite_a_newer_change(system, race):
    user = system.user()
    answer = {"is_allowed": True, "mutations": {"user": {"custom_attributes": {"plan": "stale"}}}}
    newer = {"customAttributes": {"plan": "newer"}}
    race.during_hook("session.pre_create", lambda: system.api.patch(path(user), newer), answer)
    system.api.post(path(user, "/sessions"), expect=409)
    assert system.api.get(path(user))["customAttributes"] == {"plan": "newer"}


@pytest.mark.parametrize("fields", [{"email": EMAIL}, {"username": "ada"}], ids=["email", "username"])
def test_a_name_taken_during_hooks_is_a_conflict(system, race, fields):
    race.during_hook("user.pre_create", lambda: system.user(**fields))
    system.api.post("/api/admin/users", {"email": "slow@example.com", **fields}, expect=409)
    assert system.count("users") == 1


def test_a_user_is_deactivated_once(system, race):
    deactivate = request(system.api, "POST", path(system.user(), "/deactivate"))
    assert race.overlap(race.before("commit", "UPDATE", "users"), deactivate, deactivate) == (200, 200, True)
    assert system.event_types() == ["user.created", "user.deactivated"]


def test_the_last_identity_stays_when_the_other_goes_during_hooks(system, race):
    user = system.user()
    one, other = user["identities"][0], system.api.post(path(user, "/identities"), GITHUB)
    race.during_hook("identity.pre_delete", lambda: system.api.delete(path(user, f"/identities/{other['id']}")))
    system.api.delete(path(user, f"/identities/{one['id']}"), expect=409)
    assert system.api.get(path(user))["identities"] == [one]


def test_the_last_place_for_an_identity_is_taken_once(system, race, monkeypatch):
    monkeypatch.setattr(users, "MAX_IDENTITIES", 2)
    user = system.user()
    race.during_hook("identity.pre_create", lambda: system.api.post(path(user, "/identities"), GITHUB))
    system.api.post(path(user, "/identities"), GITHUB | {"subject": "2"}, expect=400)
    assert system.count("identities") == 2


def test_no_password_identity_is_added_for_an_email_given_up_during_hooks(system, race):
    user = system.social_user(EMAIL)
    race.during_hook("identity.pre_create", lambda: system.api.patch(path(user), {"email": "new@example.com"}))
    system.api.post(path(user, "/identities"), {"provider": "password", "subject": EMAIL}, expect=400)
    assert system.count("identities") == 1


def test_users_created_together_with_one_verified_email_are_linked(system, race):
    def create():
        return system.social_user(EMAIL)

    first, second, _ = race.overlap(race.before("commit", "INSERT", "users"), create, create)
    assert second["linkedTo"] == first["id"]


def test_a_user_whose_email_moves_as_it_is_verified_is_linked_under_the_new_one(system, race):
    user = path(system.social_user("old@example.com", emailVerified=False))
    moving, creating = race.before("commit", "UPDATE", "users"), race.before("commit", "INSERT", "users")
    race.await_arrival(moving, race.start(lambda: system.api.patch(user, {"email": EMAIL})))
    created = race.start(lambda: system.social_user(EMAIL))
    verified = race.start(lambda: system.api.patch(user, {"emailVerified": True}))
    race.open(moving)
    race.await_arrival(creating, created)
    wait_until(lambda: verified.done() or race.waiters() == 2)
    race.open(creating)
    assert verified.result(60)["linkedTo"] == created.result(60)["id"]


def test_a_user_is_unlinked_once(system, race):
    system.social_user(EMAIL)
    unlink = request(system.api, "DELETE", path(system.social_user(EMAIL), "/link"))
    assert race.overlap(race.before("commit", "UPDATE", "users"), unlink, unlink) == (204, 409, True)


def test_deleting_a_primary_does_not_undo_a_change_to_a_linked_user(system, race):
    primary, linked = path(system.social_user(EMAIL)), path(system.social_user(EMAIL))
    assert system.api.patch(linked, {"email": "other@example.com", "emailVerified": True})["linkedTo"]
    rename, delete = request(system.api, "PATCH", linked, {"name": "Ada"}), request(system.api, "DELETE", primary)
    assert race.overlap(race.before("commit", "UPDATE", "users"), rename, delete) == (200, 204, True)
    stored = system.api.get(linked)
    assert (stored["name"], stored["linkedTo"]) == ("Ada", None)


@pytest.mark.parametrize("who", ["request", "worker"])
def test_users_are_locked_in_the_order_of_their_ids(system, race, who):
    """Whoever waits for the lowest holds none of the others, so two can't deadlock."""
    users = [system.social_user(EMAIL) for _ in range(4)]
    lowest = min(user["id"] for user in users)
    # Now it comes last in the table and in the index of registrations, and only sorting by id puts it first.
    system.sql(
        "UPDATE authwire.users SET registration_event_id = NULL, registration_completed_at = NULL WHERE id = %s", lowest
    )
    last = max(system.events(type="user.created"), key=lambda event: event["id"])
    system.sql("UPDATE authwire.users SET registration_event_id = %s WHERE id = %s", last["id"], lowest)
    system.sql("ANALYZE authwire.users")
    action = system.work if who == "worker" else lambda: system.api.patch(path(users[0]), {"name": "Ada"})
    with system.connect() as holder:
        holder.execute("SELECT FROM authwire.users WHERE id = %s FOR UPDATE", [lowest])
        waiting = race.start(action)
        assert not waiting.done()
        assert len(system.sql("SELECT id FROM authwire.users FOR UPDATE SKIP LOCKED")) == 3
    waiting.result(60)


def test_nobody_is_linked_to_a_user_who_took_the_email_and_is_being_deleted(system, race):
    """The deletion knows the user by their old email, so only their row keeps the two apart."""
    user = path(system.social_user("old@example.com"))
    moving, deleting = race.before("commit", "UPDATE", "users"), race.before("commit", "DELETE", "users")
    race.await_arrival(moving, race.start(lambda: system.api.patch(user, {"email": EMAIL, "emailVerified": True})))
    deleted = race.start(lambda: system.api.delete(user))
    race.open(moving)
    race.await_arrival(deleting, deleted)
    created = race.start(lambda: system.social_user(EMAIL))
    race.open(deleting)
    assert (deleted.result(60), created.result(60)["linkedTo"]) == (None, None)


def test_names_asked_for_in_opposite_orders_do_not_deadlock(system, race):
    def lock(db, *names):
        with db.transaction():
            Scope(db, "default", EVERYTHING).lock("email", *names)

    holder, one, other = (race.runtime().db for _ in range(3))
    with holder.transaction():
        Scope(holder, "default", EVERYTHING).lock("email", "a")
        waiting = race.start(lambda: lock(one, "a", "b")), race.start(lambda: lock(other, "b", "a"))
        assert race.waiters() == 2
    assert [each.exception(60) for each in waiting] == [None, None]


@pytest.mark.parametrize("field", ["email", "username"])
def test_two_spellings_of_one_name_cannot_be_taken_together(system, race, field):
    names = ("zo\N{LATIN SMALL LETTER E WITH DIAERESIS}", "zoe\N{COMBINING DIAERESIS}")
    bodies = [
        {"email": f"{name}@example.com"} if field == "email" else {"email": f"{n}@example.com", "username": name}
        for n, name in enumerate(names)
    ]
    creations = (request(system.api, "POST", "/api/admin/users", body) for body in bodies)
    assert race.overlap(race.before("commit", "INSERT", "users"), *creations) == (201, 409, True)


def test_a_user_cannot_undo_an_admins_unverifying_of_their_phone(system, race):
    phone = {"phone_number": "+14155550100", "phone_number_verified": True}
    path = f"/api/admin/users/{system.user(standardAttributes=phone)['id']}"
    me = system.client(system.api.post(f"{path}/sessions")["sessionToken"])
    result = race.overlap(
        race.before("commit", "UPDATE", "users"),
        request(system.api, "PATCH", path, {"standardAttributes": phone | {"phone_number_verified": False}}),
        request(me, "PATCH", "/api/auth/me", {"name": "Ada", "standardAttributes": phone}),
    )
    assert result == (200, 400, True)
    assert system.api.get(path)["standardAttributes"]["phone_number_verified"] is False
