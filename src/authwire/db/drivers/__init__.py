"""Runs Authwire's statements on an application's connection, whichever driver or framework it comes from.

None of them is a dependency, and none is imported before the application has shown that it uses it.
"""

from collections.abc import Callable

from authwire.db.drivers import frameworks, plain
from authwire.db.drivers.interface import Adapter, AsyncAdapter, is_a, unsupported

_SYNC: dict[str, Callable[[object], Adapter]] = {
    "psycopg.Connection": plain.Psycopg,
    "psycopg2.extensions.connection": plain.Psycopg2,
    "sqlalchemy.engine.Connection": frameworks.AlchemyConnection,
    "sqlalchemy.orm.Session": frameworks.AlchemySession,
    "sqlalchemy.orm.scoped_session": frameworks.AlchemySession,
    "django.db.backends.base.base.BaseDatabaseWrapper": frameworks.Django,
    "django.utils.connection.ConnectionProxy": frameworks.Django,
}
_ASYNC: dict[str, Callable[[object], AsyncAdapter]] = {
    "psycopg.AsyncConnection": plain.AsyncPsycopg,
    "asyncpg.Connection": plain.Asyncpg,
    "sqlalchemy.ext.asyncio.AsyncConnection": frameworks.AsyncAlchemy,
    "sqlalchemy.ext.asyncio.AsyncSession": frameworks.AsyncAlchemy,
    "sqlalchemy.ext.asyncio.async_scoped_session": frameworks.AsyncAlchemy,
}


def adapt(conn: object, *, if_async: str) -> Adapter:
    """`if_async` is the advice for a caller who has passed an async connection."""
    for name, adapter in _SYNC.items():
        if is_a(conn, name):
            return adapter(conn)
    if any(is_a(conn, name) for name in _ASYNC):
        raise unsupported(conn, f"is async: {if_async}")
    raise unsupported(conn)


def adapt_async(conn: object, *, if_sync: str) -> AsyncAdapter:
    for name, adapter in _ASYNC.items():
        if is_a(conn, name):
            return adapter(conn)
    if any(is_a(conn, name) for name in _SYNC):
        raise unsupported(conn, f"is not async: {if_sync}")
    raise unsupported(conn)
