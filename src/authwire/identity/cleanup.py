"""Removes sign-in state, mailed tokens, invitations and portal links that have run out."""

from datetime import datetime, timedelta

from authwire.runtime import Runtime


def delete_expired(runtime: Runtime, now: datetime, limit: int) -> int:
    # An invitation stays listed for a while, so that an admin can see what became of it.
    listed_until = now - timedelta(days=runtime.settings.retention_days)
    tables = ("continuations", "mailed_tokens", "sign_in_failures", "password_guesses", "known_sources", "portal_links")
    cutoffs = {**dict.fromkeys(tables, now), "invitations": listed_until}
    return sum(
        runtime.db.run(
            f"""
            DELETE FROM authwire.{table} WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM authwire.{table} WHERE expires_at < %(cutoff)s
                ORDER BY expires_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
            """,
            cutoff=cutoff,
            limit=limit,
        )
        for table, cutoff in cutoffs.items()
    )
