"""Erasing what receivers answered to events. An error can quote an answer, and an endpoint's health quotes errors."""

from collections.abc import Sequence

from authwire.operation import Commit
from authwire.search.erased import PLAIN_ERROR

_QUOTES = "error !~ %(plain)s"
_ERASED = rf"CASE WHEN {_QUOTES} THEN coalesce(substring(error FROM '^HTTP \d+'), 'Erased') ELSE error END"
_OF_TENANT = "(SELECT tenant_id = %(tenant)s)"  # a subquery, so that the planner can't prefer an index on it

_ERASE = f"""
    WITH delivery AS MATERIALIZED (
        SELECT id, event_id, target_id, error FROM authwire.deliveries
        WHERE event_id = ANY (%(ids)s::uuid[]) AND {_OF_TENANT}
    ), attempts_erased AS (
        UPDATE authwire.attempts SET response_snippet = NULL, error = {_ERASED}
        WHERE delivery_id = ANY (ARRAY(SELECT id FROM delivery)) AND (response_snippet IS NOT NULL OR {_QUOTES})
    ), deliveries_erased AS (
        UPDATE authwire.deliveries SET error = {_ERASED} WHERE id = ANY (ARRAY(SELECT id FROM delivery WHERE {_QUOTES}))
    )
    SELECT DISTINCT d.target_id, d.event_id, said.error FROM delivery d, LATERAL (
        SELECT d.error UNION ALL SELECT a.error FROM authwire.attempts a WHERE a.delivery_id = d.id) AS said
    WHERE said.{_QUOTES}
"""


def erase(tx: Commit, event_ids: Sequence[str]) -> list[str]:
    """Erase the answers to these events, which must be locked and finished.

    It returns the ids of the health events that quote what it erased.
    """
    quotes = tx.all(_ERASE, ids=list(event_ids), plain=PLAIN_ERROR)
    if not quotes:
        return []
    params = {name: [row[name] for row in quotes] for name in ("target_id", "event_id", "error")}
    endpoints = sorted(set(params["target_id"]))
    # health/outages.py holds this lock while it copies an error from a note to an endpoint's health or to an event.
    tx.lock("aggregate", *endpoints)
    for table in ("health_notes", "endpoint_health"):
        tx.run(
            f"""
            UPDATE authwire.{table} SET error = {_ERASED}
            WHERE endpoint_id = ANY (%(endpoints)s::uuid[]) AND error = ANY (%(errors)s::text[]) AND {_OF_TENANT}
            """,
            endpoints=endpoints,
            errors=params["error"],
            plain=PLAIN_ERROR,
        )
    rows = tx.all(
        """
        SELECT DISTINCT quoting.id FROM (
            SELECT DISTINCT q.target_id, key
            FROM unnest(%(target_id)s::text[], %(event_id)s::text[], %(error)s::text[])
                     AS q (target_id, event_id, error),
                 unnest(ARRAY[q.event_id, q.error]) AS key
        ) AS q, LATERAL (
            SELECT id FROM authwire.outbound_events
            WHERE tenant_id = %(tenant)s AND aggregate_id = q.target_id
              AND event_type IN ('delivery.failed', 'endpoint.failing')
              AND left(coalesce(data ->> 'eventId', data ->> 'error'), 255) = left(q.key, 255)
              AND coalesce(data ->> 'eventId', data ->> 'error') = q.key AND data ->> 'error' !~ %(plain)s
            OFFSET 0) AS quoting
        """,
        **params,
        plain=PLAIN_ERROR,
    )
    return [row["id"] for row in rows]
