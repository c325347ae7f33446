"""A user has at most a thousand live sessions."""

from authwire.identity import sessions
from tests.support.users import add_sessions


def open_one(system, user):
    return system.api.post(f"/api/admin/users/{user['id']}/sessions")


def revoked(system):
    return [(each["aggregateId"], each["data"]["reason"]) for each in system.events(type="session.revoked")]


def test_the_thousand_and_first_session_ends_that_users_oldest(system):
    bystander, user = system.user(), system.user()
    theirs, first = open_one(system, bystander), open_one(system, user)
    add_sessions(system, 998)
    open_one(system, user)
    assert revoked(system) == []
    last = open_one(system, user)
    assert revoked(system) == [(first["session"]["id"], "expiry")]
    statuses = [system.client(each["sessionToken"]).raw("GET", "/api/auth/me") for each in (first, last, theirs)]
    assert [each.status_code for each in statuses] == [401, 200, 200]


def test_sessions_past_their_time_do_not_count_and_an_excess_ends_at_once(system, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_LIVE", 3)
    user = system.user()
    first = open_one(system, user)
    add_sessions(system, 5)
    system.skip(2 * 86400)
    open_one(system, user)
    assert revoked(system) == []
    monkeypatch.setattr(sessions, "MAX_LIVE", 1)
    last = open_one(system, user)
    assert len(revoked(system)) == 2 and (first["session"]["id"], "expiry") in revoked(system)
    assert [each["id"] for each in system.api.every(f"/api/admin/users/{user['id']}/sessions")] == [
        last["session"]["id"]
    ]
