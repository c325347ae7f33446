"""The step `route`: it turns events that no worker has seen into deliveries."""

import json
from collections.abc import Sequence

from authwire.delivery import limits, screening
from authwire.infra import routines
from authwire.infra.database import Row
from authwire.runtime import Runtime


def route(runtime: Runtime, worker_id: str, *, limit: int, first: Sequence[str] = ()) -> bool:
    """Returns whether calling it again at once would get further."""

    def call(events: Sequence[str], limit: int, verdicts: screening.Verdicts) -> Row:
        (row,) = runtime.db.call(
            f"""
            SELECT r.*, unseen FROM {routines.name("unseen")}(%(limit)s::integer) AS unseen, {routines.name("route")}(
                %(events)s::uuid[] || unseen, %(verdicts)s, %(destinations)s, %(now)s, %(grace)s) AS r
            """,
            events=list(events),
            limit=limit,
            verdicts=json.dumps(verdicts),
            destinations=list(runtime.extensions.destinations),
            now=runtime.clock.now(),
            grace=runtime.clock.grace(limits.GRACE_SECONDS),
        )
        return row

    row = call(first, limit, {})
    if row["unscreened"]:
        verdicts = screening.screen(runtime.db, row["unscreened"])
        call(list({event_id for by_event in verdicts.values() for event_id in by_event}), 0, verdicts)
        return True
    return bool(row["routed"] and row["routed"] > len(first))
