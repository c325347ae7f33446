"""`authwire filters`."""

import re
from datetime import UTC, datetime
from typing import Annotated
from uuid import uuid4

import typer

from authwire.cli import actions, options, paths, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.output import Group, Result
from authwire.infra.clock import iso

app = Group("filters", "Try the patterns that choose an endpoint's events.")

_START_OF_ID = re.compile(r"[0-9a-f][0-9a-f-]*", re.IGNORECASE)
_WHOLE_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_TYPE_NAME = re.compile(r"[\w*][\w.:*-]*")
_STANDARD_INPUT = ("-", "@-")

TrialEvent = Annotated[
    str, typer.Argument(metavar="EVENT", help="A type for its sample, an event's id, JSON, @FILE, or -.")
]


@app.add
def test(
    api: Api,
    pattern: Annotated[
        str, typer.Argument(metavar="FILTER", help="JSON, @FILE, - for standard input, or an endpoint's id.")
    ],
    event: TrialEvent,
) -> Result:
    """Say whether a filter lets an event through. Exits 1 if not. Nothing is sent or recorded.

    It does not check whether an endpoint subscribes to the event's type.
    """
    check_one_standard_input("FILTER", pattern, event)
    trial = {"filter": _filter(api, pattern.strip()), "event": trial_event(api, event.strip())}
    verdict = api.post(paths.FILTER_TEST, trial)

    def show(verdict: Json) -> None:
        terminal.say(*((views.TICK, "It matches") if verdict["matches"] else (views.CROSS, "It does not match")))
        terminal.body(terminal.json_text(trial["event"]))

    return Result(verdict, show, ok=verdict["matches"])


def _filter(api: Api, typed: str) -> Json:
    if not _START_OF_ID.fullmatch(typed):
        return options.json_object(typed, "FILTER")
    pattern: Json | None = api.get(paths.endpoint(api, typed)).get("filter")
    if pattern is None:
        raise Failure("That endpoint has no filter, so it gets every event that it subscribes to", Code.INVALID)
    return pattern


def check_one_standard_input(name: str, typed: str, event: str) -> None:
    if typed in _STANDARD_INPUT and event in _STANDARD_INPUT:
        raise Failure(f"Only one of {name} and EVENT can come from standard input", Code.INVALID)


def trial_event(api: Api, typed: str, fields: tuple[str, ...] = options.ENVELOPE) -> Json:
    if _WHOLE_ID.fullmatch(typed):
        stored = api.get(f"{paths.EVENTS}/{paths.whole_id(typed)}")
        return {name: stored[name] for name in fields}
    if _TYPE_NAME.fullmatch(typed):
        data = actions.sample(api, typed, otherwise="an event as JSON")
        sample = {"eventType": typed, "aggregateId": str(uuid4()), "timestamp": iso(datetime.now(UTC)), "data": data}
        return sample | ({"id": str(uuid4())} if "id" in fields else {})
    return options.json_object(typed, "EVENT")
