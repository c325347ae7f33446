"""What the tests of the command share."""


def stored(system, endpoint):
    return system.api.get(f"/api/admin/webhooks/{endpoint['id']}")
