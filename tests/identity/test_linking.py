"""Users who hold the same verified email are linked, and their sessions follow the link."""

import pytest

from tests.support.system import PASSWORD, at_once
from tests.support.users import path

EMAIL = "ada@example.com"


def links(system):
    return [user["linkedTo"] for user in system.api.every("/api/admin/users")]


def test_a_verified_email_links_and_the_linked_user_signs_in_as_the_primary(system):
    primary = system.social_user(EMAIL)
    linked = system.user("ADA@example.com", emailVerified=True, password=PASSWORD)
    assert linked["linkedTo"] == primary["id"] == system.login(EMAIL)["user"]["id"]
    (event,) = system.events(type="account.linked")
    assert event["aggregateId"] == primary["id"]
    assert event["data"] == {"provider": "password", "subject": EMAIL, "linkedUserId": linked["id"]}


def test_an_unverified_email_never_links_from_either_side(system):
    system.social_user(EMAIL, emailVerified=False)
    system.social_user(EMAIL)
    system.social_user(EMAIL, emailVerified=False)
    system.sign_up(EMAIL)
    assert links(system) == [None] * 4


def test_nothing_links_to_a_deactivated_user_a_look_alike_address_or_without_auto_link(system):
    system.api.post(path(system.social_user("kate@example.com"), "/deactivate"))
    system.social_user("kate@example.com")
    system.social_user("\N{KELVIN SIGN}ate@example.com")
    system.api.patch("/api/admin/settings", {"autoLink": False})
    system.social_user("kate@example.com")
    assert links(system) == [None] * 4


def test_links_stay_one_hop_deep(system):
    first, second, _ = system.social_user(EMAIL), system.social_user("b@b.co"), system.social_user("b@b.co")
    system.api.patch(path(second), {"email": EMAIL, "emailVerified": True})
    assert links(system) == [None, first["id"], first["id"]]


def test_simultaneous_arrivals_end_with_one_primary(system):
    at_once(8, lambda _: system.social_user(EMAIL))
    assert links(system).count(None) == 1 and len(set(links(system))) == 2


@pytest.mark.parametrize("how", ["unlink", "deactivate", "delete", "delete the primary"])
def test_a_session_opened_through_a_link_ends_with_it(system, how):
    primary, linked = system.social_user(EMAIL), system.social_user(EMAIL)
    own, through = (
        system.client(system.api.post(path(each, "/sessions"))["sessionToken"]) for each in (primary, linked)
    )
    assert through.get("/api/auth/me")["id"] == primary["id"]
    system.api.call(
        *{
            "unlink": ("DELETE", path(linked, "/link")),
            "deactivate": ("POST", path(linked, "/deactivate")),
            "delete": ("DELETE", path(linked)),
            "delete the primary": ("DELETE", path(primary)),
        }[how]
    )
    through.get("/api/auth/me", expect=401)
    own.get("/api/auth/me", expect=401 if how == "delete the primary" else 200)
    assert system.event_types().count("account.unlinked") == (how != "deactivate")
    assert any(links(system)) == (how == "deactivate")


def test_an_unlinked_user_stays_unlinked(system):
    system.social_user(EMAIL)
    linked = system.social_user(EMAIL)
    system.api.delete(path(linked, "/link"), expect=204)
    system.api.delete(path(linked, "/link"), expect=409)
    assert system.api.patch(path(linked), {"name": "Ada"})["linkedTo"] is None


def test_deleting_amid_links_and_sign_ins_never_leaves_half_a_graph(system):
    for round_number in range(4):
        email = f"{round_number}@example.com"
        primary, linked = system.social_user(email), system.social_user(email)
        arrivals = [
            {"email": email, "emailVerified": True, "identity": {"provider": "x", "subject": f"{email}{n}"}}
            for n in range(3)
        ]
        calls = [("DELETE", path(primary)), *[("POST", path(each, "/sessions")) for each in (primary, linked) * 2]]
        calls += [("POST", "/api/admin/users", body) for body in arrivals]
        statuses = at_once(len(calls), lambda index, calls=calls: system.api.raw(*calls[index]).status_code)
        assert statuses[0] == 204 and set(statuses) <= {201, 204, 404, 409}
        assert primary["id"] not in links(system)
    types = system.event_types()
    assert types.count("session.created") - types.count("session.revoked") == system.count("sessions")
    assert types.count("account.linked") - types.count("account.unlinked") == len(list(filter(None, links(system))))


def test_deactivating_a_primary_ends_a_session_opened_before_the_link(system):
    primary, later = system.social_user(EMAIL), system.social_user("b@b.co")
    me = system.client(system.api.post(path(later, "/sessions"))["sessionToken"])
    system.api.patch(path(later), {"email": EMAIL, "emailVerified": True})
    system.api.post(path(primary, "/deactivate"))
    me.get("/api/auth/me", expect=401)
