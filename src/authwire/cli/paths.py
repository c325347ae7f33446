"""Where things are in the API, from the ids that people type."""

from uuid import UUID

from authwire.cli.client import Api
from authwire.cli.errors import Code, Failure

DEAD_LETTERS = "/api/v2/failed-events"
DELIVERIES = "/api/admin/deliveries"
ENDPOINTS = "/api/admin/webhooks"
EVENT_TYPES = "/api/admin/event-types"
EVENTS = "/api/admin/events"
FILTER_TEST = "/api/admin/filters/test"
HOOKS = "/api/admin/hooks"
KEYS = "/api/admin/keys"
SETTINGS = "/api/admin/settings"
USERS = "/api/admin/users"

_SHORTEST_PREFIX = 4


def whole_id(typed: str) -> str:
    try:
        return str(UUID(typed.strip()))
    except ValueError:
        raise Failure(f"{typed!r} is not a whole id, which is a UUID", Code.INVALID) from None


def endpoint(api: Api, typed: str) -> str:
    return _by_prefix(api, ENDPOINTS, "endpoint", typed)


def hook(api: Api, typed: str) -> str:
    return _by_prefix(api, HOOKS, "hook", typed)


def key(api: Api, typed: str) -> str:
    return _by_prefix(api, KEYS, "key", typed)


def _by_prefix(api: Api, path: str, noun: str, typed: str) -> str:
    """These lists are short, so the start of an id is enough."""
    prefix = typed.strip().lower()
    if len(prefix) == 36:
        return f"{path}/{whole_id(prefix)}"
    if len(prefix) < _SHORTEST_PREFIX:
        raise Failure(f"Give at least {_SHORTEST_PREFIX} characters of the {noun}'s id", Code.INVALID)
    ids = [each["id"] for each in api.every(path) if each["id"].startswith(prefix)]
    if not ids:
        raise Failure(f"No {noun} has an id that starts with {typed!r}", Code.NOT_FOUND)
    if len(ids) > 1:
        raise Failure(f"{typed!r} is the start of several ids: {', '.join(ids)}", Code.INVALID)
    return f"{path}/{ids[0]}"
