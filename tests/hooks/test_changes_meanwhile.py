"""A user who is changed after the hooks were chosen or asked, and before the commit."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.hooks.common import ALLOW, EMAIL, REFUSE, mutate
from tests.support.receiver import wait_until


@pytest.mark.parametrize("trigger", ["user.profile.pre_update", "session.pre_create"])
def test_a_hook_that_changes_the_same_user_causes_no_deadlock_and_no_lost_update(system, receiver, trigger):
    path = f"/api/admin/users/{system.sign_up(EMAIL)['id']}"

    def meddle(_):
        system.api.patch(path, {"customAttributes": {"by": "the admin API"}})
        return mutate(custom_attributes={"by": "the mutation"})

    system.hook(trigger, receiver(meddle, ALLOW))
    system.login(EMAIL, expect=409) if "session" in trigger else system.api.patch(path, {"name": "Ada"}, expect=409)
    user = system.api.get(path)
    assert (user["name"], user["customAttributes"]) == (None, {"by": "the admin API"})


@pytest.mark.parametrize(
    ("rest", "body", "status"),
    [("", {"name": "Ada"}, 200), ("", {"password": "new password"}, 401), ("/deactivate", None, 401)],
)
def test_a_sign_in_checks_again_only_what_it_relied_on(system, receiver, rest, body, status):
    path = f"/api/admin/users/{system.sign_up(EMAIL)['id']}{rest}"
    system.hook(
        "session.pre_create", receiver(lambda _: system.api.call("PATCH" if body else "POST", path, body) and ALLOW)
    )
    system.login(EMAIL, expect=status)
    assert system.count("sessions") == (status == 200)


def test_an_update_that_asked_no_hook_changes_nothing_even_if_the_user_has_moved_on(system, receiver):
    path = f"/api/admin/users/{system.user(name='Bad')['id']}"
    system.hook("user.profile.pre_update", receiver(REFUSE))
    with system.connect() as other, ThreadPoolExecutor() as pool:
        other.execute("""UPDATE authwire.users SET standard_attributes = '{"name":"Good"}', version = version + 1""")
        patching = pool.submit(system.api.patch, path, {"name": "Bad"})
        wait_until(lambda: system.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        other.commit()
    assert patching.result()["name"] == "Good"
