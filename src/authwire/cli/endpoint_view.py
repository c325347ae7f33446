"""How an endpoint is put into words."""

from authwire.cli import credentials, terminal, times, views
from authwire.cli.client import Json
from authwire.cli.endpoint_settings import SETTINGS
from authwire.cli.terminal import Part, Row

_WHY_DISABLED = {"failing": "it kept failing", "gone": "it answered 410 Gone"}
# The settings that have wording of their own below. Any other is shown under its label.
_WORDED = {"roleArn", "filter", "retryPolicy", "maxAttempts", "timeoutSeconds", "maxConcurrency", "rateLimit"}
_WORDED |= {"name", "description", "clientId", "format", "ordered", "autoRecover", "headers", "asymmetric"}
_WORDED |= set(credentials.NAMES)


def row(endpoint: Json) -> Row:
    events = endpoint["events"]
    named = ", ".join(events) if len(events) == 1 or any("*" in each for each in events) else f"{len(events)} types"
    recent = views.marks(endpoint["health"]["recent"][-8:])
    cells = [views.short(endpoint["id"]), endpoint["url"], named, _state(endpoint), recent]
    customer = endpoint.get("customer") and f"customer {endpoint['customer']}"
    return Row(cells, [customer, _last_day(endpoint) if endpoint["health"].get("failures") else None])


def show(endpoint: Json) -> None:
    most, recent, overlap = endpoint["maxAttempts"], endpoint["health"]["recent"], endpoint["overlapUntil"]
    # The API of version 0.1.0 sends none of these fields.
    at_once, rate, pattern = endpoint.get("maxConcurrency"), endpoint.get("rateLimit"), endpoint.get("filter")
    to_recover, reason = endpoint.get("eventsToRecover"), endpoint.get("disabledReason")
    terminal.fields(
        {
            "Endpoint": endpoint["id"],
            "Name": endpoint.get("name"),
            "URL": endpoint["url"],
            "Role": endpoint.get("roleArn"),
            "External id": endpoint.get("externalId"),
            "Description": endpoint["description"],
            "Client id": endpoint["clientId"],
            "Events": ", ".join(endpoint["events"]) or "none",
            "Filter": None if pattern is None else terminal.json_text(pattern),
            "Health": _state(endpoint),
            "Disabled": reason and f"because {_WHY_DISABLED.get(reason, reason)}",
            "Held": "until it is released" if endpoint.get("isHeld") else None,
            "Attempts": _last_day(endpoint),
            "Recent": views.marks(recent) if recent else None,
            "Format": endpoint["format"],
            "Retries": endpoint["retryPolicy"] + (f", at most {most} attempts" if most else ""),
            "Timeout": f"{endpoint['timeoutSeconds']} s",
            "Concurrency": f"at most {views.counted(at_once, 'request', 'requests')} at once" if at_once else None,
            "Rate limit": rate and _pace(rate),
            "Order": "each aggregate's events in order" if endpoint.get("ordered") else None,
            "Recovery": "automatic, after an outage" if endpoint.get("autoRecover") else None,
            "Recovering": f"{views.counted(to_recover, 'event', 'events')} to go" if to_recover else None,
            "Headers": ", ".join(endpoint["headers"]) or None,
            **credentials.shown(endpoint),
            **{each["label"]: _plain(endpoint.get(each["name"])) for each in SETTINGS if each["name"] not in _WORDED},
            "Public key": endpoint.get("publicKey"),
            "Old secret": overlap and f"works until {times.exact(overlap)}",
            "Created": times.exact(endpoint["createdAt"]),
        }
    )
    views.shown_once("Its secret", endpoint.get("secret"))
    advise(endpoint)


def advise(endpoint: Json) -> None:
    """Say what keeps the endpoint from being sent anything, and how to end that."""
    short = views.short(endpoint["id"])
    if endpoint.get("disabledReason"):
        terminal.remark(f"Once the receiver is mended: authwire endpoints resume {short}")
    elif not endpoint["isActive"]:
        terminal.remark(f"It is turned off, so new events pass it by. To turn it on: authwire endpoints resume {short}")
    elif endpoint.get("isHeld"):
        terminal.remark(f"It is held, so its deliveries wait. To send them: authwire endpoints release {short}")


def _state(endpoint: Json) -> Part:
    if endpoint["isActive"]:
        return views.status("held" if endpoint.get("isHeld") else endpoint["health"]["state"])
    return views.status("disabled" if endpoint.get("disabledReason") else "paused")


def _plain(value: object) -> Part | None:
    return None if value is None or value is False else value if isinstance(value, str) else terminal.json_text(value)


def _last_day(endpoint: Json) -> str | None:
    tally = views.tally(endpoint["health"], "attempts")
    return tally and f"{tally} in the last 24 hours"


def _pace(rate: float) -> str:
    return f"{rate:,g} a second" if rate >= 1 else f"{rate:.3g} a second, or one every {1 / rate:.3g} s"
