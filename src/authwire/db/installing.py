"""`authwire.migrate`, which an application calls from a migration of its own."""

from typing import Any

from authwire.db import migrations
from authwire.db.drivers import adapt
from authwire.db.drivers.interface import Statement


def migrate(conn: Any) -> None:
    """Install or upgrade the schema `authwire`. A newer schema is left alone.

    `conn` is anything that `emit` takes. If it has a transaction open, this becomes part of it. Otherwise it commits.
    """
    db = adapt(conn, if_async="use SQLAlchemy's `run_sync(authwire.migrate)`, or run `authwire migrate --print`'s SQL")
    if db.in_transaction():
        db.run(Statement(migrations.script(), is_query=False))
    else:
        script = f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED;\n{migrations.script()}"
        db.run_alone(Statement(script, is_query=False))
