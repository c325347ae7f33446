"""What the console's tests share."""

ONE_ATTEMPT = {"retryPolicy": "exponential", "maxAttempts": 1}
HOSTILE = "<img src=x onerror=alert(1)><script>alert(2)</script>"


def page_of(endpoint):
    return f"/admin/webhooks/{endpoint['id']}/deliveries"


def stored(system, endpoint):
    return system.api.get(f"/api/admin/webhooks/{endpoint['id']}")


def options_of(select):
    return set(select.locator("option").all_text_contents())
