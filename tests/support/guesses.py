"""Sign-ins from chosen addresses, which are only text in X-Forwarded-For. Loopback must be a trusted proxy."""

from tests.support.races import request
from tests.support.system import PASSWORD

EMAIL = "ada@example.com"
HOME, AWAY = "192.0.2.1", "192.0.2.2"


def attempt(system, address, password=PASSWORD, email=EMAIL):
    body = {"email": email, "password": password}
    return request(system.public, "POST", "/api/auth/login", body, headers={"X-Forwarded-For": address})


def login(system, *args, **options):
    return attempt(system, *args, **options)()


def guess(system, times, address=None, **options):
    """Give a wrong password so many times, from this address or else each time from another."""
    return [login(system, address or f"198.51.100.{n}", "wrong", **options) for n in range(times)]
