"""Two admins change endpoints, hooks, event types, tenants or settings at once."""

import pytest

from authwire.endpoints import registry as endpoints
from authwire.hooks import registry as hooks
from tests.support.races import request
from tests.support.system import OTHER_SECRET

KINDS = {
    "endpoints": ("/api/admin/webhooks", {"events": ["user.created"]}),
    "hooks": ("/api/admin/hooks", {"trigger": "user.pre_create"}),
}
both = pytest.mark.parametrize("table", KINDS)


@pytest.fixture
def one(system, receiver, table):
    path, fields = KINDS[table]
    return f"{path}/{system.api.post(path, {'url': receiver().url, **fields})['id']}"


@both
def test_a_rotation_does_not_undo_a_change_made_while_kms_encrypted(system, race, one):
    race.during_aws("Encrypt", lambda: system.api.patch(one, {"isActive": False}))
    system.api.patch(one, {"secret": OTHER_SECRET}, expect=409)
    assert system.api.get(one)["isActive"] is False


@both
def test_a_change_does_not_undo_one_that_is_committing(system, race, table, one):
    changes = (request(system.api, "PATCH", one, each) for each in ({"isActive": False}, {"format": "skygear"}))
    assert race.overlap(race.before("commit", "UPDATE", table), *changes) == (200, 409, True)
    assert system.api.get(one)["isActive"] is False


@both
def test_the_last_place_is_taken_once(system, race, receiver, monkeypatch, table):
    monkeypatch.setattr(endpoints, "MAX_PER_TENANT", 1)
    monkeypatch.setattr(hooks, "MAX_PER_TRIGGER", 1)
    path, fields = KINDS[table]
    create = request(system.api, "POST", path, {"url": receiver().url, **fields})
    assert race.overlap(race.before("commit", "INSERT", table), create, create) == (201, 400, True)


@pytest.mark.parametrize("table", ["endpoints"])
def test_an_endpoint_is_deleted_once(system, race, table, one):
    delete = request(system.api, "DELETE", one)
    assert race.overlap(race.before("commit", "UPDATE", table), delete, delete) == (204, 404, True)


@pytest.mark.parametrize(
    ("table", "path", "body"),
    [("tenants", "tenants", {"id": "shop"}), ("event_types", "event-types", {"name": "order.paid"})],
    ids=["tenants", "event_types"],
)
def test_a_name_is_registered_once(system, race, table, path, body):
    create = request(system.api, "POST", f"/api/admin/{path}", body)
    assert race.overlap(race.before("commit", "INSERT", table), create, create) == (201, 409, True)


def test_two_changes_of_settings_both_stand(system, race):
    path = "/api/admin/settings"
    changes = (request(system.api, "PATCH", path, each) for each in ({"audience": "shop"}, {"autoLink": False}))
    assert race.overlap(race.before("commit", "UPDATE", "tenants"), *changes) == (200, 200, True)
    stored = system.api.get(path)
    assert (stored["audience"], stored["autoLink"]) == ("shop", False)


def test_of_two_equal_changes_of_settings_the_audit_log_credits_one(system, race):
    change = request(system.api, "PATCH", "/api/admin/settings", {"autoLink": False})
    assert race.overlap(race.before("commit", "UPDATE", "tenants"), change, change) == (200, 200, True)
    assert sorted(each["changedFields"] for each in system.api.every("/api/admin/logs")) == [[], ["autoLink"]]
