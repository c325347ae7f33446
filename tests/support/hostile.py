"""Database defaults that are as far as they can be from what Authwire's SQL is written for."""

import psycopg

_PLANS = ("indexscan", "indexonlyscan", "bitmapscan", "tidscan", "nestloop", "hashagg", "material", "memoize")
# Each setting's hostile value, and the usual one.
SETTINGS = {
    "default_transaction_isolation": ("serializable", "read committed"),
    "default_transaction_read_only": ("on", "off"),
    "default_transaction_deferrable": ("on", "off"),
    "DateStyle": ("SQL, DMY", "ISO, MDY"),
    "TimeZone": ("Pacific/Chatham", "UTC"),
    "IntervalStyle": ("sql_standard", "postgres"),
    "bytea_output": ("escape", "hex"),
    "extra_float_digits": ("-15", "1"),
    "standard_conforming_strings": ("off", "on"),
    "backslash_quote": ("off", "safe_encoding"),
    "array_nulls": ("off", "on"),
    "transform_null_equals": ("on", "off"),
    "quote_all_identifiers": ("on", "off"),
    "search_path": ("decoys, pg_catalog", "public"),
    "client_encoding": ("LATIN1", "UTF8"),
    "synchronous_commit": ("off", "on"),
    "session_replication_role": ("replica", "origin"),
    "row_security": ("off", "on"),
    "exit_on_error": ("on", "off"),
    "plpgsql.extra_errors": ("all", "none"),
    "plan_cache_mode": ("force_generic_plan", "auto"),
    "jit_above_cost": ("0", "100000"),
    "statement_timeout": ("1s", "0"),
    "lock_timeout": ("1ms", "0"),
    "idle_in_transaction_session_timeout": ("500ms", "0"),
    "idle_session_timeout": ("30s", "0"),
    **{f"enable_{plan}": ("off", "on") for plan in _PLANS},
}
# libpq's `options` for a test's own connections.
USUAL_OPTIONS = " ".join(f"-c {name}=" + usual.replace(" ", "\\ ") for name, (_, usual) in SETTINGS.items())

_DECOYS = """
    CREATE SCHEMA decoys;
    GRANT USAGE ON SCHEMA decoys TO PUBLIC;
    CREATE FUNCTION decoys.now() RETURNS timestamptz RETURN timestamptz '1999-01-01Z';
    CREATE FUNCTION decoys.gen_random_uuid() RETURNS uuid RETURN uuid '00000000-0000-0000-0000-000000000000';
"""


def make_hostile(url, **changes):
    """Give this database every hostile default, or with `changes` only those. Returns the URL."""
    values = changes or {name: hostile for name, (hostile, _) in SETTINGS.items()}
    with psycopg.connect(url, options=USUAL_OPTIONS) as connection:
        if not connection.execute("SELECT to_regnamespace('decoys')").fetchone()[0]:
            connection.execute(_DECOYS)
        for name, value in values.items():
            written = value if name == "search_path" else f"'{value}'"  # a list, and not one name
            connection.execute(f"ALTER DATABASE {connection.info.dbname} SET {name} = {written}")
    return url
