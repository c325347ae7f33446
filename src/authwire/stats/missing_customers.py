"""Watched tables whose events have gone without a customer, since that never fails the application's write."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from authwire.db.database import Scope


def describe(db: Scope, now: datetime) -> Iterator[str]:
    lost = db.all(
        "SELECT table_name::text, customer_column FROM authwire.watched_tables"
        " WHERE tenant_id = %(tenant)s AND customer_column = ANY (missing_columns) ORDER BY 1"
    )
    for row in lost:
        yield (
            f"The watched table {row['table_name']} has lost its customer column {row['customer_column']}, so its"
            " events have no customer. Call authwire.watch for it again."
        )
    latest = db.one(
        "SELECT id, event_type FROM authwire.outbound_events e WHERE tenant_id = %(tenant)s AND visible.event(e)"
        " AND has_bad_customer AND occurred_at > %(since)s ORDER BY occurred_at DESC LIMIT 1",
        since=now - timedelta(hours=24),
    )
    if latest:
        yield (
            "In the last 24 hours, a watched row's customer was not text or a number of 1 to 255 characters, so its"
            f" event has no customer. The latest such event is {latest['id']} ({latest['event_type']})."
        )
