"""How the things that several commands show are put into words."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from rich.text import Text

from authwire.cli import terminal, times
from authwire.cli.client import Json
from authwire.cli.terminal import Part, Row, say, text

TICK = ("✓ ", "green")
CROSS = ("✗ ", "red")

_COLOURS = {
    **dict.fromkeys(("succeeded", "healthy", "active"), "green"),
    **dict.fromkeys(("retrying", "degraded"), "yellow"),
    **dict.fromkeys(("failed", "failing", "disabled"), "red"),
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


def deliveries(rows: Sequence[Json], *, empty: str) -> None:
    def row(each: Json) -> Row:
        cells = [each["id"], each["eventType"], status(each["status"]), times.relative(each["createdAt"])]
        return Row(cells, trouble(each))

    terminal.table(("Delivery", "Event", "Status", "Created"), [*map(row, rows)], empty=empty, elastic={"Event"})


def trouble(delivery: Json) -> Text | None:
    """Why a delivery has not succeeded, and what happens next."""
    if earlier := delivery.get("waitingFor"):
        return text((f"to {target(delivery)}: ", "dim"), f"waiting for the delivery {earlier}")
    if delivery["status"] == "succeeded" or not delivery["error"]:
        return None
    facts = [f"to {target(delivery)}", counted(len(delivery["attempts"]), "attempt", "attempts")]
    if delivery["nextRetryAt"]:
        facts.append(f"next {times.due(delivery['nextRetryAt'])}")
    return text((f"{', '.join(facts)}: ", "dim"), delivery["error"])


def shown_once(name: str, secret: str | None) -> None:
    if secret:
        say()
        say(f"{name}, shown only now:")
        say("  ", (secret, "bold"))


def more(limit: int) -> None:
    terminal.remark(f"These are the newest {limit:,}; --limit shows more.")


def deleted(thing: Json, words: str, *, as_json: bool) -> None:
    if as_json:
        terminal.print_json({"id": thing["id"], "deleted": True})
    else:
        say(f"Deleted {words}")


def unknown_type(name: str, known: Iterable[str]) -> str:
    by_lower_case = {each.lower(): each for each in known}
    if name.endswith("*") and (under := [each for each in by_lower_case.values() if each.startswith(name[:-1])]):
        return f"{name!r} is a wildcard, which only a subscription takes; name one type, such as {', '.join(under[:3])}"
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f"did you mean {by_lower_case[close[0]]}?" if close else "`authwire events types` lists them"
    return f"{name!r} is not an event type; {hint}"
