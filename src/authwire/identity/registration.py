"""A registration is complete once every delivery of its `user.created` is acknowledged."""

from collections.abc import Mapping

from authwire.runtime import Runtime


def complete(runtime: Runtime, finished: Mapping[str, str | None]) -> None:
    """Given finished events and their types where known, set the flag of each user that they complete."""
    if event_ids := [key for key, kind in finished.items() if kind in ("user.created", None)]:
        runtime.db.run(
            """
            UPDATE authwire.users SET registration_completed_at = %(now)s WHERE id = ANY (ARRAY(
                SELECT id FROM authwire.users u
                WHERE registration_event_id = ANY (%(ids)s::uuid[]) AND registration_completed_at IS NULL
                  AND NOT EXISTS (
                      SELECT FROM authwire.deliveries d
                      WHERE d.event_id = u.registration_event_id AND d.status <> 'succeeded' OFFSET 0)
                ORDER BY id FOR NO KEY UPDATE))
            """,
            ids=event_ids,
            now=runtime.clock.now(),
        )
