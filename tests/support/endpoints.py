"""Settings of endpoints that many tests need."""

ONE_ATTEMPT = {"retryPolicy": "exponential", "maxAttempts": 1}


def change(system, endpoint, **fields):
    return system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", fields)
