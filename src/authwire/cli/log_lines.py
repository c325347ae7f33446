"""The stack's JSON log, as short lines for a person."""

import io
import json
import time
from datetime import UTC, datetime
from pathlib import Path

from authwire.cli import paths, terminal, times, views
from authwire.cli.client import Json
from authwire.cli.terminal import Part

_READS = ("GET", "HEAD", "OPTIONS")
_NOT_SHOWN = {"level", "location", "message", "timestamp", "service", "exception", "exception_name", "stack_trace"}
_LONGEST = 300
_REPEAT_SECONDS = 30


class Readable(io.StringIO):
    """A stream for the log's handler, which writes whole lines, from one thread at a time."""

    def __init__(self) -> None:
        super().__init__()
        self._troubles: dict[str, float] = {}  # when each was last shown

    def write(self, written: str) -> int:
        for line in filter(None, written.split("\n")):
            entry = json.loads(line)
            if parts := _news(entry) if entry["level"] in ("DEBUG", "INFO") else self._trouble(entry):
                tenant = entry.get("tenantId", "default")
                where = "" if tenant == "default" else f"  tenant {tenant}"
                terminal.err.print(
                    terminal.text((f"{times.of_day(datetime.now(UTC))}  ", "dim"), *parts, (where, "dim"))
                )
        return len(written)

    def _trouble(self, entry: Json) -> list[Part]:
        """A warning or an error. An outage repeats them many times a second, so each is shown only now and then."""
        if entry["message"] == "hook-failed":
            return ["hook     ", entry["hook"], "  ", views.CROSS, _cut(entry["error"])]
        words, now = _describe(entry), time.monotonic()
        self._troubles = {each: at for each, at in self._troubles.items() if now - at < _REPEAT_SECONDS}
        if words in self._troubles and entry["message"] != "database-away":
            return []
        self._troubles[words] = now
        return [("warning  ", "yellow") if entry["level"] == "WARNING" else ("error    ", "bold red"), words]


def _news(entry: Json) -> list[Part]:
    status = entry.get("statusCode")
    took = (f"  {entry.get('duration_ms')} ms", "dim")
    match entry["message"]:
        case "request" if entry["method"] not in _READS and entry["path"] != paths.FILTER_TEST:
            mark = views.TICK if entry["statusCode"] < 400 else views.CROSS
            return ["write    ", _cut(f"{entry['method']} {entry['path']}"), "  ", mark, str(status), took]
        case "webhook-delivery":
            target = entry.get("destination") or views.short(entry["webhookId"])
            is_taken = status is None or 200 <= status < 300
            mark = views.TICK if is_taken and not entry.get("error") else views.CROSS
            result = _cut(entry.get("error") or str(status or "sent"))
            return ["webhook  ", f"{entry['eventType']} to {target}, attempt {entry['attempt']}  ", mark, result, took]
        case "hook-call":
            mark = views.TICK if entry["verdict"] == "allowed" else views.CROSS
            return ["hook     ", f"{entry['trigger']}, {entry['hook']}  ", mark, entry["verdict"], took]
        case "database-back":
            return ["notice   ", "The database is back"]
    return []


def _describe(entry: Json) -> str:
    fields = {name: value for name, value in entry.items() if name not in _NOT_SHOWN and name != "tenantId"}
    request = fields.pop("correlation_id", None)
    cause = str(fields.pop("error", ""))
    place = ""
    if trace := entry.get("stack_trace"):
        cause = f"{trace['type']}: {trace['value']}"
        place = "".join(f" at {Path(each['file']).name}:{each['line']}" for each in trace["frames"][-1:])
    if entry["message"] == "request-failed":  # its answer tells the caller to look for this id
        fields["request"] = request
    details = ", ".join(f"{name} {value}" for name, value in fields.items())
    return (
        _cut(str(entry["message"]) + (f": {cause}" if cause else ""))
        + place
        + (f" ({_cut(details)})" if details else "")
    )


def _cut(words: str) -> str:
    return words if len(words) <= _LONGEST else f"{words[:_LONGEST]}…"
