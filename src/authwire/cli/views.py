"""How the things that several commands show are put into words."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from rich.text import Text

from authwire.cli import terminal, times
from authwire.cli.client import Json
from authwire.cli.terminal import Part, say, text

TICK = ("✓ ", "green")
CROSS = ("✗ ", "red")

_COLOURS = {
    **dict.fromkeys(("succeeded", "healthy", "active", "accepted"), "green"),
    **dict.fromkeys(("retrying", "degraded", "refused", "deactivated"), "yellow"),
    **dict.fromkeys(("failed", "failing", "disabled"), "red"),
    "held": "cyan",
}
_MARKS = {"succeeded": "✓", "failed": "✗", "retrying": "↻", "pending": "·", "cancelled": "-"}


def status(word: str) -> Part:
    return word, _COLOURS.get(word, "dim")


def marks(statuses: Sequence[str]) -> Text:
    return text(*((_MARKS.get(each, "?"), _COLOURS.get(each, "dim")) for each in statuses))


def short(whole_id: str) -> str:
    return whole_id[:8]


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def outcome(attempt: Json) -> Text:
    result = attempt["error"] or (f"HTTP {attempt['statusCode']}" if attempt["statusCode"] else "Delivered")
    return text(CROSS if attempt["error"] else TICK, result, (f"  {attempt['durationMs']:,} ms", "dim"))


def snippet(attempt: Json, indent: int) -> None:
    if attempt["responseSnippet"]:
        terminal.body(attempt["responseSnippet"], indent)


def target(delivery: Json) -> str:
    return short(delivery["webhookId"]) if delivery["webhookId"] else delivery["destination"]


def person(thing: Json) -> str | None:
    """Whom or what an event or a delivery is about."""
    about: str | None = thing.get("email") or thing.get("aggregateId")
    return f"{about} (erased)" if thing.get("erased") else about


def named(endpoint_id: str, url: str | None) -> str:
    return f"{short(endpoint_id)} {url or '(deleted)'}"


def recipient(delivery: Json) -> str:
    if delivery["webhookId"] and "webhookUrl" in delivery:
        return named(delivery["webhookId"], delivery["webhookUrl"])
    return target(delivery)


def trouble(delivery: Json) -> Text | None:
    """Why a delivery has not succeeded, and what happens next."""
    if delivery.get("isHeld"):
        return text("held until its endpoint is released")
    if earlier := delivery.get("waitingFor"):
        return text(f"waiting for the delivery {earlier}")
    if delivery["status"] == "succeeded" or not delivery["error"]:
        return None
    facts = [counted(len(delivery["attempts"]), "attempt", "attempts")]
    if delivery["nextRetryAt"]:
        facts.append(f"next {times.due(delivery['nextRetryAt'])}")
    return text((f"{', '.join(facts)}: ", "dim"), delivery["error"])


def journey(who: str | None, where: str) -> Text:
    return text(*((who, " ") if who else ()), ("→ ", "dim"), where)


def sample_result(attempt: Json) -> None:
    say(outcome(attempt), (f"  for a sample {attempt['eventType']}", "dim"))
    snippet(attempt, indent=2)


def tally(health: Json, total: str) -> str | None:
    """`total` is the field that counts what was tried, `attempts` or `calls`."""
    if not health.get(total):
        return None
    return f"{health['failures']:,} of {counted(health[total], total.removesuffix('s'), total)} failed"


def shown_once(name: str, secret: str | None) -> None:
    if secret:
        say()
        say(f"{name}, shown only now:")
        say("  ", (secret, "bold"))


def more(limit: int, has_more: bool, which: str = "newest") -> str | None:
    return f"These are the {which} {limit:,}; --limit shows more." if has_more else None


def unknown_type(name: str, known: Iterable[str]) -> str:
    by_lower_case = {each.lower(): each for each in known}
    if name.endswith("*") and (under := [each for each in by_lower_case.values() if each.startswith(name[:-1])]):
        return f"{name!r} is a wildcard, which only a subscription takes; name one type, such as {', '.join(under[:3])}"
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f"did you mean {by_lower_case[close[0]]}?" if close else "`authwire events types` lists them"
    return f"{name!r} is not an event type; {hint}"
