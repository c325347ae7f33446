"""The release counts failed sign-ins in a table of its own."""

from tests.releases.deployment import deployed
from tests.support.system import PASSWORD, Client

EMAIL = "ada@example.com"


def test_a_new_password_clears_the_releases_count_and_it_can_delete_a_user_of_ours(aws, postgres, secrets, tmp_path):
    with deployed(aws, postgres, secrets, tmp_path) as deployment:
        old, new = deployment.released, deployment.current

        def login(side, password):
            return Client(side.url).raw("POST", "/api/auth/login", {"email": EMAIL, "password": password}).status_code

        user = old.api().post("/api/admin/users", {"email": EMAIL, "password": PASSWORD})
        new.migrate()
        new.api().patch("/api/admin/settings", {"allowedOrigins": ["https://app.example.com"]})
        assert [login(old, "wrong") for _ in range(11)] == [401] * 10 + [429]
        assert login(new, PASSWORD) == 200
        new.api().patch(f"/api/admin/users/{user['id']}", {"password": "a new password"})
        assert login(old, "a new password") == 200
        old.api().delete(f"/api/admin/users/{user['id']}")
