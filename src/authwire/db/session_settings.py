"""The settings that Authwire's SQL is written for. Each transaction sets them, whatever the database's defaults are."""

from collections.abc import Callable
from functools import cache

Corrections = tuple[tuple[str, str], ...]

# Code that takes a lock counts on its next statement seeing what the lock's last holder wrote.
BEGIN = b"BEGIN ISOLATION LEVEL READ COMMITTED READ WRITE"

_PLANS = ("seqscan", "indexscan", "indexonlyscan", "bitmapscan", "tidscan", "sort", "nestloop", "hashjoin", "mergejoin")
SETTINGS = {
    # How SQL is read
    "search_path": "pg_catalog, pg_temp",
    "standard_conforming_strings": "on",  # which leaves backslash_quote nothing to decide
    "array_nulls": "on",
    "transform_null_equals": "off",
    # How values become text or JSON
    "DateStyle": "ISO, MDY",
    "TimeZone": "UTC",
    "IntervalStyle": "postgres",
    "bytea_output": "hex",
    "extra_float_digits": "1",
    "quote_all_identifiers": "off",
    # How a statement runs
    "lock_timeout": "0",
    **{f"enable_{plan}": "on" for plan in _PLANS},
    "plan_cache_mode": "auto",  # a list's best index depends on the values in its filters
    "jit": "off",
    "idle_in_transaction_session_timeout": "60s",  # so that a frozen Lambda function's locks are released
    "exit_on_error": "off",
    "plpgsql.extra_errors": "none",
}
# For the worker's functions. They keep their plans for the life of a connection, and one made while the tables are
# empty must suit them when full.
BY_INDEX = {
    **{f"enable_{plan}": "off" for plan in ("seqscan", "bitmapscan", "hashjoin", "mergejoin")},
    "plan_cache_mode": "force_generic_plan",
}

# `synchronous_commit = off` could lose a committed event, so it is turned on. Any other level is left as it is.
_DURABLE = "pg_catalog.replace(pg_catalog.current_setting('synchronous_commit'), 'off', 'on')"
# `session_replication_role = replica` turns foreign keys off. Few roles may change it, so it is set only if it is
# wrong.
_WITH_FOREIGN_KEYS = """CASE WHEN pg_catalog.texteq(pg_catalog.current_setting('session_replication_role'), 'replica')
    THEN pg_catalog.set_config('session_replication_role', 'origin', true) END"""


@cache
def statement(seconds: float, server_version: int, by_index: bool = False) -> bytes:
    """Sets them until the transaction ends, and gives each later statement so many seconds."""
    settings = _settings(seconds, server_version, by_index)
    values = {name: f"'{value}'" for name, value in settings.items()} | {"synchronous_commit": _DURABLE}
    calls = [f"pg_catalog.set_config('{name}', {value}, true)" for name, value in values.items()]
    return f"SELECT pg_catalog.num_nulls({', '.join(calls)}, {_WITH_FOREIGN_KEYS})".encode()


@cache
def commands(seconds: float, server_version: int, by_index: bool, corrections: Corrections) -> list[bytes]:
    """What `statement` does, as `SET LOCAL` commands, since RDS Proxy pins a connection that calls `set_config`."""
    settings = _settings(seconds, server_version, by_index) | dict(corrections)
    return [
        (f"SET LOCAL {name} = {value}" if name == "search_path" else f"SET LOCAL {name} = '{value}'").encode()
        for name, value in settings.items()
    ]


def corrections(current: Callable[[str], str]) -> Corrections:
    """The settings that `statement` changes only if they are wrong, and that are wrong on this connection.

    `SET LOCAL` has no conditions, so a connection's defaults are read once, with `current`.
    """
    choices = (("synchronous_commit", "off", "on"), ("session_replication_role", "replica", "origin"))
    return tuple((name, right) for name, wrong, right in choices if current(name) == wrong)


def _settings(seconds: float, server_version: int, by_index: bool) -> dict[str, str]:
    settings = {"statement_timeout": f"{round(seconds * 1000)}", **SETTINGS, **(BY_INDEX if by_index else {})}
    if server_version >= 170000:
        settings["transaction_timeout"] = "0"
    return settings
