"""The release knows nothing of resets and verifications, and still voids them."""

import pytest

from tests.support.mail import reset, reset_token, verify, verify_token
from tests.support.system import PASSWORD, Client

EMAIL = "ada@example.com"


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ([{"name": "Ada"}], 204),
        ([{"password": PASSWORD}], 400),
        ([{"email": "other@example.com"}, {"email": EMAIL}], 400),
    ],
    ids=["name", "password", "email and back"],
)
def test_the_releases_change_of_password_or_email_voids_todays_tokens(deployment, tenant, changes, status):
    old, new = deployment.released.api(tenant), deployment.current.api(tenant)
    user = old.post("/api/admin/users", {"email": EMAIL, "password": PASSWORD})
    path = f"/api/admin/users/{user['id']}"
    for_reset, for_email = reset_token(new, user), verify_token(new, user)
    for change in changes:
        old.patch(path, change)
    me = Client(new.url, new.post(f"{path}/sessions")["sessionToken"], tenant)
    assert (verify(me, for_email), reset(Client(new.url, tenant=tenant), for_reset)) == (status, status)
    reset_token(new, user)
    old.delete(path, expect=204)
