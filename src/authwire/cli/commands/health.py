"""`authwire status` and `authwire doctor`."""

import shlex
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from typing import Annotated

import typer
from rich.text import Text

from authwire.cli import options, paths, searching, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AnyEndpoint
from authwire.cli.output import Result, connected
from authwire.cli.searching import Since, Until


class Kind(StrEnum):
    ENDPOINT_FAILING = "endpoint_failing"
    ENDPOINT_DEGRADED = "endpoint_degraded"
    ENDPOINT_DISABLED = "endpoint_disabled"
    CUSTOMERS_FAILING = "customers_failing"
    HOOK_FAILING = "hook_failing"
    HOOK_DEGRADED = "hook_degraded"
    DEAD_LETTERS = "dead_letters"
    BACKLOG = "backlog"
    UNPUBLISHED = "unpublished"
    INTERNAL_FAULT = "internal_fault"
    LONG_TRANSACTION = "long_transaction"
    INVALID_SCHEMA = "invalid_schema"
    BROKEN_WATCH = "broken_watch"
    MISSING_CUSTOMER = "missing_customer"


_WHERE_TO_LOOK = {
    Kind.DEAD_LETTERS: "deliveries list --status failed",
    Kind.CUSTOMERS_FAILING: "customers list",
    Kind.BACKLOG: "doctor",
    Kind.INTERNAL_FAULT: "doctor",
    Kind.LONG_TRANSACTION: "doctor",
    Kind.UNPUBLISHED: "events list --publish-status failed",
}
_BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 60
_TENANTS_AT_ONCE = 4


@connected
def status(
    api: Api,
    endpoint: AnyEndpoint = None,
    customer: options.Customer = None,
    all_tenants: Annotated[
        bool, typer.Option("--all-tenants", help="Cover every tenant. It needs the root key.")
    ] = False,
    since: Since = None,
    until: Until = None,
    ignore: Annotated[
        list[Kind] | None,
        typer.Option(metavar="KIND", case_sensitive=False, help=f"Leave out: {', '.join(Kind)}. Repeatable."),
    ] = None,
) -> Result:
    """Say whether the tenant is well. Exits 1 if anything needs attention.

    It lists what needs attention now, and then the statistics of the last day or of the span that you give. With
    --all-tenants, it names each tenant that needs attention, and leaves the statistics to --json.
    """
    query, ignored = searching.span(since, until) | options.given(customer=customer), ignore or []
    if all_tenants:
        if endpoint is not None or customer is not None:
            raise Failure("--all-tenants goes with no endpoint or --customer, which belong to one tenant", Code.INVALID)
        return _of_all_tenants(api, query, ignored)
    if endpoint is not None:
        query["webhookId"] = api.get(paths.endpoint(api, endpoint))["id"]
    stats = api.get(paths.STATS, **query)
    judged = _judged(stats, ignored)

    def show(_: Json) -> None:
        _verdict(judged["attention"], ignored=len(stats["attention"]) - len(judged["attention"]), customer=customer)
        terminal.say()
        _figures(stats, has_ended=until is not None)

    return Result(judged, show, ok=judged["ok"])


def _judged(stats: Json, ignored: list[Kind]) -> Json:
    attention = [each for each in stats["attention"] if each["kind"] not in ignored]
    return stats | {"attention": attention, "ok": not attention}


def _of_all_tenants(api: Api, query: Json, ignored: list[Kind]) -> Result:
    def judge(tenant: Json) -> Json:
        return {"id": tenant["id"]} | _judged(api.of_tenant(tenant["id"]).get(paths.STATS, **query), ignored)

    with ThreadPoolExecutor(_TENANTS_AT_ONCE) as pool:
        tenants = list(pool.map(judge, list(api.every(paths.TENANTS))))
    unwell = [each for each in tenants if not each["ok"]]

    def show(_: Json) -> None:
        for each in unwell:
            terminal.say((each["id"], "bold"))
            _verdict(each["attention"], tenant=each["id"])
            terminal.say()
        well = f"{len(tenants) - len(unwell):,} of {views.counted(len(tenants), 'tenant', 'tenants')}"
        terminal.say("" if unwell else views.TICK, f"Nothing needs attention in {well}")

    return Result({"ok": not unwell, "tenants": tenants}, show, ok=not unwell)


def _verdict(
    attention: list[Json], *, ignored: int = 0, tenant: str | None = None, customer: str | None = None
) -> None:
    if not attention:
        terminal.say(views.TICK, f"Nothing needs attention, beyond the {ignored} ignored" if ignored else "All is well")
    for each in attention:
        terminal.item(views.CROSS, each["message"])
        if command := _next_step(each):
            command += f" --customer {shlex.quote(customer)}" if customer and each["kind"] == Kind.DEAD_LETTERS else ""
            command += f" --tenant {tenant}" if tenant else ""
            terminal.say((f"  └ authwire {command}", "dim"))


def _next_step(concern: Json) -> str | None:
    if concern["hookId"]:
        return f"hooks show {views.short(concern['hookId'])}"
    if concern["webhookId"] and concern["kind"].startswith("endpoint_"):
        look = "endpoints show" if concern["kind"] == Kind.ENDPOINT_DISABLED else "deliveries list"
        return f"{look} {views.short(concern['webhookId'])}"
    return _WHERE_TO_LOOK.get(concern["kind"])


def _figures(stats: Json, *, has_ended: bool) -> None:
    totals, backlog, speed = stats["totals"], stats["backlog"], stats["totals"]["responseMs"]
    attempts = totals["succeeded"] + totals["failed"]
    oldest = f", the oldest from {times.relative(backlog['oldestAt'])}" if backlog["oldestAt"] else ""
    terminal.fields(
        {
            "Since": times.exact(stats["since"]),
            "Until": times.exact(stats["until"]) if has_ended else None,
            "Attempts": f"{totals['succeeded']:,} succeeded, {totals['failed']:,} failed" if attempts else "none",
            "Over time": _bars(stats["buckets"], "succeeded", "failed") if attempts else None,
            "Failures": _bars(stats["buckets"], "failed") if totals["failed"] else None,
            "Response time": speed and f"median {speed['p50']:,.0f} ms, 95th percentile {speed['p95']:,.0f} ms",
            "Backlog": f"{backlog['count']:,}{oldest}" if backlog["count"] else "none",
            "Held": _held(stats.get("held")),
            "Dead letters": f"{stats['deadLetters']:,}" if stats["deadLetters"] else "none",
        }
    )


def _held(held: Json | None) -> str | None:
    if not (held and held["endpoints"]):
        return None
    waiting = ("more than " if held["isCapped"] else "") + views.counted(held["count"], "delivery", "deliveries")
    return f"{views.counted(held['endpoints'], 'endpoint', 'endpoints')}, with {waiting} waiting"


def _bars(buckets: list[Json], *counted: str) -> Text:
    """Draw a line of bars. Every line has the same scale, so that two can be compared."""
    step = -(-len(buckets) // _MOST_BARS)
    groups = [buckets[start : start + step] for start in range(0, len(buckets), step)]
    most = max(sum(each["succeeded"] + each["failed"] for each in group) for group in groups)
    heights = [sum(each[name] for each in group for name in counted) for group in groups]
    return terminal.text(*(_BARS[(n * len(_BARS) - 1) // most] if n else ("·", "dim") for n in heights))


@connected
def doctor(api: Api) -> Result:
    """Check a deployment from end to end, and exit 1 if anything is wrong. It needs the root key."""
    try:
        answer = api.post("/api/admin/checks")
    except Failure as failure:
        if failure.code != Code.UNAVAILABLE:
            raise
        cause = "Check the address. If it is right, the API can't start or can't read its secrets; its log says why."
        raise Failure(f"{failure}\n{cause}", failure.code) from None
    return Result(answer, _show_checks, ok=all(each["ok"] for each in answer["checks"]))


def _show_checks(answer: Json) -> None:
    checks = answer["checks"]
    failed = [each["name"] for each in checks if not each["ok"]]
    marked = {f"{'✓' if c['ok'] else '✗'} {c['name']}": (c["detail"], "" if c["ok"] else "red") for c in checks}
    terminal.fields(marked)
    terminal.say()
    terminal.say(f"Failed: {', '.join(failed)}." if failed else f"All {len(checks)} checks passed.")
