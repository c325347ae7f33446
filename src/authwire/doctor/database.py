"""Checks of the database, and of what it shows about the relay and the application's events."""

from authwire.db import migrations, old_snapshots, routines
from authwire.doctor.findings import Unwell
from authwire.runtime import Runtime
from authwire.stats import faults, watches

_OTHER_CONNECTIONS = 8  # a few API invocations, two relay passes with their watchers, and a migration
_RELAY_LATE_SECONDS = 180
_TABLES_NAMED = 10
_TENANTS_NAMED = 5
_WAITED_SECONDS = 5


def writable(runtime: Runtime) -> str:
    """Every transaction of ours begins as one that writes, so this fails on a read-only server."""
    (row,) = runtime.db.all("SELECT current_setting('server_version') AS version")
    return f"It can use Postgres {row['version'].split()[0]}."


def migrated(runtime: Runtime) -> str:
    applied = {row["name"] for row in runtime.db.all("SELECT name FROM authwire.migrations")}
    missing = [name for name in migrations.available() if name not in applied]
    if not runtime.db.one("SELECT 1 WHERE to_regproc(%(name)s) IS NOT NULL", name=routines.name("claim")):
        missing.append("the worker's functions")
    if missing:
        raise Unwell(f"The database lacks {', '.join(missing)}. Deploy again, or run `authwire migrate`.")
    return f"All {len(migrations.available())} are applied."


def headroom(runtime: Runtime) -> str:
    """Check that enough connections are free, under the tightest of the server's, database's and role's limits."""
    (row,) = runtime.db.all(
        """
        SELECT count(*) FILTER (WHERE application_name = 'authwire' AND datname = current_database()) AS ours, least(
            current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int - count(*),
            (SELECT nullif(datconnlimit, -1) FROM pg_database WHERE datname = current_database())
                - count(*) FILTER (WHERE datname = current_database()),
            (SELECT nullif(rolconnlimit, -1) FROM pg_roles WHERE rolname = session_user)
                - count(*) FILTER (WHERE usename = session_user)) AS free
        FROM pg_stat_activity WHERE datname IS NOT NULL AND usename IS NOT NULL
        """
    )
    room, needed = row["ours"] + row["free"], runtime.settings.worker_concurrency + _OTHER_CONNECTIONS
    if room < needed or row["free"] < 1:
        raise Unwell(
            f"Authwire has {row['ours']} and {row['free']} more are free, but it needs {needed} at full load."
            " Lower WorkerConcurrency or cap ApiConcurrency, raise the database's limit, or use a pooler."
        )
    return f"Authwire has {row['ours']}, and {row['free']} more are free. It needs about {needed}."


def relay_age(runtime: Runtime) -> str:
    (row,) = runtime.db.all(
        "SELECT extract(epoch FROM now() - max(started_at))::float AS age FROM authwire.relay_passes"
    )
    cure = (
        "Check that the schedule <stack name>-relay is enabled, and look in the relay's log. Until it runs, events"
        " emitted in SQL, long retries and large jobs wait."
    )
    if row["age"] is None:
        raise Unwell(f"The relay has never run. A new deployment's first pass comes within a minute. Otherwise: {cure}")
    if row["age"] > max(_RELAY_LATE_SECONDS, runtime.clock.scaled(_RELAY_LATE_SECONDS).total_seconds()):
        raise Unwell(f"The relay has stopped: its last pass began {row['age'] / 60:,.0f} minutes ago. {cure}")
    return f"Its last pass began {max(row['age'], 0):.0f} s ago."


def own_faults(runtime: Runtime) -> str:
    if found := faults.of_everyone(runtime):
        cause = f" One has the error: {found.error.rstrip('.')}." if found.error else ""
        raise Unwell(f"{found.describe()}{cause} Look for errors and timeouts in the worker's log.")
    return "No delivery is known to be held up by a fault of Authwire's own."


def long_transactions(runtime: Runtime) -> str:
    if holders := old_snapshots.holders(runtime.db):
        raise Unwell(f"{old_snapshots.EFFECT} It is held by {', and by '.join(holders)}. End it, or wait for its end.")
    return "None is known to have kept Postgres from removing old rows for five minutes."


def own_events(runtime: Runtime) -> str:
    """This check only gives advice, and never fails. An application's own events have no context, or only a trace."""
    if runtime.settings.prompt_relay:
        return "PromptRelay is on, so events emitted in SQL or Python go out within a second."
    (row,) = runtime.db.all(
        """
        SELECT count(*) AS late, max(waited) AS longest FROM (
            SELECT context IS NULL OR starts_with(context::text, '{"traceparent"') AS is_own,
                   extract(epoch FROM coalesce(published_at, now()) - occurred_at)::float AS waited
            FROM authwire.outbound_events ORDER BY occurred_at DESC LIMIT 1000) AS latest
        WHERE is_own AND waited > %(seconds)s
        """,
        seconds=_WAITED_SECONDS,
    )
    if row["late"]:
        return (
            f"{row['late']:,} recent events emitted in SQL or Python waited for the relay,"
            f" for up to {row['longest']:,.0f} s. Deploy with PromptRelay=true to send them within a second."
        )
    return "No recent event emitted in SQL or Python has waited for the relay."


def watched_tables(runtime: Runtime) -> str:
    """What `watch` warns of is repeated, but does not fail the check, since it may be by design."""
    rows = runtime.db.all(
        "SELECT authwire.watch_warning(table_name) AS warning FROM authwire.watched_tables ORDER BY 1"
    )
    warnings = [f"Warning: {row['warning']}." for row in rows if row["warning"]][:_TABLES_NAMED]
    if found := list(watches.faults(runtime.db))[:_TABLES_NAMED]:
        raise Unwell(" ".join(found + warnings))
    return (
        " ".join([f"{len(rows)} watched.", *warnings])
        if warnings
        else f"{len(rows)} watched, and none needs attention."
    )


def holds(runtime: Runtime) -> str:
    """A hold is no fault, so this never fails. But it may be why webhooks are not arriving."""
    rows = runtime.db.all(
        "SELECT tenant_id, count(*) FROM authwire.endpoints WHERE is_held AND is_active GROUP BY 1 ORDER BY 2 DESC, 1"
    )
    if not rows:
        return "No endpoint is held."
    places = ", ".join(f"{row['count']:,} in the tenant {row['tenant_id']}" for row in rows[:_TENANTS_NAMED])
    others = ", and more in other tenants" if len(rows) > _TENANTS_NAMED else ""
    return f"Held endpoints: {places}{others}. Their deliveries wait for `authwire endpoints release`."
