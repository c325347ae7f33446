"""An address picks its transport, and a transport is one module."""

import sys

import pytest

from authwire.wire import transports

PIGEON = """
from authwire.wire.reply import Reply
from authwire.wire.transports import Transport
from authwire.wire.transports._assumed import RoleOptions

carried = []


class Pigeon(Transport):
    prefix = "pigeon:"
    options = RoleOptions

    @staticmethod
    def resolve(address, *, tenant_id, base_url, settings):
        return address

    async def send(self, request, *, deadline, read_limit):
        carried.append((request.target.url, request.event.aggregate_id, request.target.options["role_arn"]))
        return Reply(200)


TRANSPORT = Pigeon
"""


@pytest.fixture
def pigeon(tmp_path, monkeypatch):
    (tmp_path / "pigeon.py").write_text(PIGEON)
    monkeypatch.setattr(transports, "__path__", [*transports.__path__, str(tmp_path)])
    name = f"{transports.__name__}.pigeon"
    transports.all_kinds.cache_clear()
    yield lambda: sys.modules[name].carried
    transports.all_kinds.cache_clear()
    sys.modules.pop(name, None)


def test_a_new_module_is_all_that_a_transport_needs(system, pigeon):
    endpoint = system.endpoint("pigeon:roof", roleArn="keeper")
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"url": "pigeon:loft"})
    system.emit(aggregate_id="ada")
    system.work()
    assert (pigeon(), system.delivery(endpoint)["status"]) == ([("pigeon:loft", "ada", "keeper")], "succeeded")


@pytest.mark.parametrize("url", ["HTTPS://example.com/", "/webhooks", "arn:aws:lambda:us-east-1:1:function:f"])
def test_a_role_is_dropped_when_a_version_that_knows_none_moves_the_endpoint(system, pigeon, url):
    endpoint = system.endpoint("pigeon:roof", roleArn="keeper")
    system.sql(f"UPDATE authwire.endpoints SET url = '{url}'")
    assert system.api.get(f"/api/admin/webhooks/{endpoint['id']}")["roleArn"] is None


def test_a_tenant_cannot_address_the_deployers_extensions(system, receiver):
    url, endpoint = {"url": "extension:warehouse"}, system.endpoint(receiver())
    refusals = [
        system.api.post("/api/admin/webhooks", {**url, "events": ["user.created"]}, expect=400),
        system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", url, expect=400),
        system.api.post("/api/admin/hooks", {**url, "trigger": "user.pre_create"}, expect=400),
    ]
    assert all("url: must start with https://" in str(each) for each in refusals), refusals
