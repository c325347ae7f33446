"""Registering, changing and deleting hooks."""

from tests.hooks.common import create


def test_bad_hooks_are_refused_by_name(system, receiver):
    url = receiver().url
    for body, field in [
        ({"trigger": "user.created", "url": url}, "trigger"),
        ({"trigger": "user.pre_create"}, "url"),
        ({"trigger": "session.pre_create", "url": url, "template": "ensure-username"}, "url"),
        ({"trigger": "user.pre_create", "template": "ensure-username"}, "trigger"),
        ({"trigger": "user.pre_create", "url": url, "format": "bluauth"}, "format"),
        ({"trigger": "user.pre_create", "url": "/path"}, "url"),
        ({"trigger": "user.pre_create", "url": url, "secret": "short"}, "secret"),
    ]:
        assert system.api.post("/api/admin/hooks", body, expect=400)["error"]["message"].startswith(f"{field}: ")
    created = system.api.post("/api/admin/hooks", {"trigger": "post-user-login", "url": url}, expect=201)
    assert created["trigger"] == "session.pre_create" and created.pop("secret").startswith("whsec_")
    assert system.api.every("/api/admin/hooks") == [created]


def test_a_hook_whose_server_is_down_can_still_be_changed_and_deleted(system, receiver):
    gate = receiver(lambda _: None)
    system.api.patch("/api/admin/settings", {"baseUrl": gate.url})
    path = f"/api/admin/hooks/{system.hook('user.pre_create', '/gate')['id']}"
    create(system, 502)
    assert system.api.patch(path, {"position": 5})["url"] == gate.requests[0].path == "/gate"
    system.api.delete(path, expect=204)
    create(system, 201)
