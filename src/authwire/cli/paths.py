"""Where things are in the API, from the ids that people type."""

from collections.abc import Iterable, Iterator
from urllib.parse import quote
from uuid import UUID

from authwire.cli import options
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure

AUDIT_LOG = "/api/admin/logs"
CUSTOMERS = "/api/admin/customers"
CONFIGURATION = "/api/admin/configuration"
DEAD_LETTERS = "/api/v2/failed-events"
DELIVERIES = "/api/admin/deliveries"
ENDPOINTS = "/api/admin/webhooks"
ERASURES = "/api/admin/erasures"
EVENT_TYPES = "/api/admin/event-types"
EVENTS = "/api/admin/events"
FILTER_TEST = "/api/admin/filters/test"
HOOKS = "/api/admin/hooks"
INVITATIONS = "/api/admin/invitations"
KEYS = "/api/admin/keys"
PORTAL_LINKS = "/api/admin/portal-links"
SESSIONS = "/api/admin/sessions"
SETTINGS = "/api/admin/settings"
STATS = "/api/admin/stats"
TEMPLATE_TEST = "/api/admin/templates/test"
TENANTS = "/api/admin/tenants"
USER_IMPORT = "/api/admin/users/import"
USERS = "/api/admin/users"

_SHORTEST_PREFIX = 4
_FEW = 100


def whole_id(typed: str) -> str:
    try:
        return str(UUID(typed.strip()))
    except ValueError:
        raise Failure(f"{typed!r} is not a whole id, which is a UUID", Code.INVALID) from None


def endpoint(api: Api, typed: str) -> str:
    def candidates() -> Iterator[Json]:
        """Customers may have too many endpoints to fetch. An API that knows customers can also search by prefix."""
        first, has_more = api.first(ENDPOINTS, _FEW)
        narrowed: Json = {"idPrefix": typed.strip()} if has_more and "customer" in first[0] else {}
        yield from api.every(ENDPOINTS, **narrowed) if has_more else first

    return f"{ENDPOINTS}/{whole_id(typed) if _is_whole(typed) else one_of(candidates(), 'endpoint', typed)}"


def customer(typed: str) -> str:
    return f"{CUSTOMERS}/{quote(options.customer_id(typed), safe='')}"


def hook(api: Api, typed: str) -> str:
    return _by_prefix(api, HOOKS, "hook", typed)


def key(api: Api, typed: str) -> str:
    return _by_prefix(api, KEYS, "key", typed)


def portal_link(api: Api, typed: str) -> str:
    return _by_prefix(api, PORTAL_LINKS, "portal link", typed)


def invitation(api: Api, typed: str) -> str:
    return _by_prefix(api, INVITATIONS, "invitation", typed)


def event_type(name: str) -> str:
    return f"{EVENT_TYPES}/{quote(name.strip(), safe='', errors='replace')}"


def user(api: Api, typed: str) -> str:
    if "@" not in typed:
        try:
            return f"{USERS}/{UUID(typed.strip())}"
        except ValueError:
            raise Failure(f"{typed!r} is neither an email nor a user's whole id", Code.INVALID) from None
    holders = list(api.every(USERS, email=typed.strip()))
    if not holders:
        hint = "A deleted user's events can still be found: authwire events list --search EMAIL"
        raise Failure(f"No user has the email {typed!r}\n{hint}", Code.NOT_FOUND)
    if len(holders) > 1:
        lines = [f"{each['id']}  {', '.join(one['provider'] for one in each['identities'])}" for each in holders]
        raise Failure("\n".join([f"Several users have the email {typed!r}; give one's id", *lines]), Code.INVALID)
    return f"{USERS}/{holders[0]['id']}"


def id_in(path: str) -> str:
    return path.rpartition("/")[2]


def one_of(things: Iterable[Json], noun: str, typed: str) -> str:
    """The id that starts with what was typed."""
    prefix = typed.strip().lower()
    if len(prefix) < _SHORTEST_PREFIX:
        raise Failure(f"Give at least {_SHORTEST_PREFIX} characters of the {noun}'s id", Code.INVALID)
    ids: list[str] = [each["id"] for each in things if each["id"].startswith(prefix)]
    if not ids:
        raise Failure(f"No {noun} has an id that starts with {typed!r}", Code.NOT_FOUND)
    if len(ids) > 1:
        raise Failure(f"{typed!r} is the start of several ids: {', '.join(ids)}", Code.INVALID)
    return ids[0]


def _by_prefix(api: Api, path: str, noun: str, typed: str) -> str:
    """The path of the item whose id is, or starts with, what was typed. These lists are short enough to search."""
    return f"{path}/{whole_id(typed) if _is_whole(typed) else one_of(api.every(path), noun, typed)}"


def _is_whole(typed: str) -> bool:
    return len(typed.strip()) == 36
