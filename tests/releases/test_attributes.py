"""The release knows nothing of app attributes or of the search's indexes, and runs beside them."""

from tests.support.system import PASSWORD, Client

USERS, ROLE = "/api/admin/users", {"role": "editor"}


def test_the_release_keeps_them_and_its_users_are_found(deployment, tenant):
    old, new = deployment.released.api(tenant), deployment.current.api(tenant)
    credentials = {"email": "ada@example.com", "password": PASSWORD}
    path = f"{USERS}/{old.post(USERS, credentials)['id']}"
    assert new.get(path)["appAttributes"] == {}
    new.patch(path, {"appAttributes": ROLE})

    token = Client(deployment.released.url, tenant=tenant).post("/api/auth/login", credentials)["sessionToken"]
    Client(deployment.released.url, token, tenant).put("/api/auth/me", {"name": "Émile", "customAttributes": {"a": 1}})
    assert [each["appAttributes"] for each in new.every(USERS, q="ém")] == [ROLE]
