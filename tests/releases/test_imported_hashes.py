import bcrypt

from tests.support.system import PASSWORD, Client


def test_the_release_lets_nobody_in_by_an_imported_hash_until_it_is_replaced(deployment, tenant):
    old, new = deployment.released, deployment.current
    password_hash = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
    rows = [{"email": email, "passwordHash": password_hash} for email in ("ada@example.com", "bob@example.com")]
    new.api(tenant).post("/api/admin/users/import", {"users": rows, "quietEvents": True})

    def login(side, email, password=PASSWORD):
        body = {"email": email, "password": password}
        return Client(side.url, tenant=tenant).raw("POST", "/api/auth/login", body).status_code

    assert [login(old, "ada@example.com", each) for each in (PASSWORD, "a wrong password")] == [500, 500]
    assert [login(side, "ada@example.com") for side in (new, old)] == [200, 200]
    (bob,) = old.api(tenant).every("/api/admin/users", email="bob@example.com")
    old.api(tenant).patch(f"/api/admin/users/{bob['id']}", {"password": "a newer password"})
    assert [login(side, "bob@example.com", "a newer password") for side in (old, new)] == [200, 200]
