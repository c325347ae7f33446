"""Makes an erasure take effect at once: what it has yet to remove is not sent again, and not shown.

The SQL is for the event `e`.
"""

import re

from pydantic import model_validator

from authwire.db import routines
from authwire.db.database import Row
from authwire.values.models import View

# Errors that are all in Authwire's own words. Any other is erased, so a new kind of error can't let anything through.
PLAIN_ERROR = (
    r"^(HTTP \d+|No answer within [\d.]+ s|Erased|The receiver's answer was not valid HTTP"
    r"|The receiver closed the connection without answering|The function did not answer in time"
    r"|(Connection refused by|Could not connect to|Refused to connect:|The host|The TLS) .*)$"
)

IS_FINISHED = """
    e.publish_status = 'published'
    AND NOT EXISTS (SELECT FROM authwire.unrouted_events u WHERE u.event_id = e.id OFFSET 0)
    AND NOT EXISTS (SELECT FROM authwire.deliveries d WHERE d.event_id = e.id AND d.due_at IS NOT NULL OFFSET 0)
"""


def can_be_sent() -> str:
    """SQL for whether the event may be sent again. News of a deletion may be, even when it is erased."""
    return f"({routines.name('can_be_sent')}(e) AND (right(e.event_type, 8) = '.deleted' OR NOT {_is_covered()}))"


def columns() -> str:
    """SQL for the columns `erased` and `is_withheld`. `Withholding` reads the second."""
    withheld = f"CASE WHEN {_is_covered()} THEN {IS_FINISHED} ELSE false END"
    return f"e.erased_at IS NOT NULL AS erased, {withheld} AS is_withheld"


def _is_covered() -> str:
    """SQL for whether an unfinished erasure will come to the event.

    Each half begins with a test that Postgres runs only once for a statement. So while no erasure is under way, this
    adds no cost for each event.
    """
    return f"""(
        (SELECT true FROM authwire.events_to_erase ORDER BY turn_at LIMIT 1) IS TRUE
            AND (SELECT true FROM authwire.events_to_erase WHERE event_id = e.id) IS TRUE
        OR EXISTS (SELECT FROM authwire.jobs WHERE kind IN ('erasure', 'customer_erasure'))
            AND {routines.name("is_in_erasure")}(e))"""


class Withholding(View):
    """Shows an event, or a delivery of it, as it will be once the erasure has come to it."""

    @model_validator(mode="before")
    @classmethod
    def _withhold(cls, row: Row) -> Row:
        if not (isinstance(row, dict) and row.get("is_withheld")):
            return row
        attempts = [{**a, "response_snippet": None, "error": _plain(a["error"])} for a in row.get("attempts", ())]
        errors = {name: _plain(row.get(name)) for name in ("error", "final_error")}
        return {**row, **errors, "erased": True, "data": {}, "email": None, "body": None, "attempts": attempts}


def _plain(error: str | None) -> str | None:
    if error is None or re.match(PLAIN_ERROR, error):
        return error
    status = re.match(r"HTTP \d+", error)
    return status[0] if status else "Erased"
