"""When the latest passes started, by the database's clock, which is the one that all of them share."""

from datetime import datetime

from authwire.db.database import Database

# A stored time that lies ahead comes from before the clock was set back, and would outrank every new pass.
_RECORD = """
    WITH this AS (SELECT now() - make_interval(secs => %(seconds_ago)s) AS started_at),
    recorded AS (
        INSERT INTO authwire.relay_passes AS latest SELECT %(is_prompt)s, started_at FROM this
        ON CONFLICT (is_prompt) DO UPDATE SET started_at = excluded.started_at
        WHERE latest.started_at NOT BETWEEN excluded.started_at AND clock_timestamp())
    SELECT started_at FROM this
"""


def record_start(db: Database, *, is_prompt: bool, seconds_ago: float = 0) -> datetime:
    """Gives the pass's start. One that reaches the database late does not displace a pass that started after it."""
    (row,) = db.all(_RECORD, is_prompt=is_prompt, seconds_ago=seconds_ago)
    started_at: datetime = row["started_at"]
    return started_at
