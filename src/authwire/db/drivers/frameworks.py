"""The adapters for SQLAlchemy and Django.

Each joins the framework's transaction, runs the statement on the driver's connection beneath, and raises a database's
error as the framework's own, which is what the application's handlers and retry loops catch.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from authwire.db.drivers import plain
from authwire.db.drivers.interface import Statement, is_a, unsupported


class AlchemyConnection:
    """Its driver may be an async one: inside `run_sync`, or in an ORM event of an `AsyncSession`."""

    def __init__(self, conn: Any) -> None:
        self._conn = conn

    def run(self, statement: Statement) -> list[str]:
        if not self._conn.in_transaction():
            self._conn.begin()  # or its `commit` would do nothing
        pooled = self._conn.connection
        driver = pooled.driver_connection
        if is_a(driver, "asyncpg.Connection"):
            asyncpg = import_module("asyncpg")
            with _as_alchemy_errors((asyncpg.PostgresError, asyncpg.InterfaceError)):
                self._begin_on_asyncpg(pooled)
                return list(pooled.dbapi_connection.run_async(lambda _: plain.Asyncpg(driver).run(statement)))
        with _as_alchemy_errors(self._conn.dialect.loaded_dbapi.Error):
            if is_a(driver, "psycopg.AsyncConnection"):
                return list(pooled.dbapi_connection.run_async(lambda _: plain.AsyncPsycopg(driver).run(statement)))
            return plain.beneath(driver).run(statement)

    def in_transaction(self) -> bool:
        return bool(self._conn.in_transaction())

    def run_alone(self, statement: Statement) -> list[str]:
        with self._conn.begin():
            return self.run(statement)

    def _begin_on_asyncpg(self, pooled: Any) -> None:
        """SQLAlchemy holds BEGIN back until its own first statement, and ours would commit by itself before that."""
        if pooled.driver_connection.is_in_transaction():
            return
        # The private method sends BEGIN alone. The public way costs a prepared statement besides.
        if start := getattr(pooled.dbapi_connection, "_start_transaction", None):
            pooled.dbapi_connection.run_async(lambda _: start())
        else:
            self._conn.exec_driver_sql("SELECT 1")


class AlchemySession:
    def __init__(self, session: Any) -> None:
        self._session = session() if is_a(session, "sqlalchemy.orm.scoped_session") else session

    def run(self, statement: Statement) -> list[str]:
        # Flush first, as SQLAlchemy does before a query, because the row lock of the application's UPDATE is what
        # orders an aggregate's events. Unlike `flush`, this respects `no_autoflush`, and does nothing in a listener
        # that a flush has called.
        self._session._autoflush()
        return AlchemyConnection(self._session.connection()).run(statement)

    def in_transaction(self) -> bool:
        bind = self._session.get_bind()
        return bool(self._session.in_transaction() or (_is_connection(bind) and bind.in_transaction()))

    def run_alone(self, statement: Statement) -> list[str]:
        # This bypasses the session, whose own commit would expire its objects and call its listeners.
        bind = self._session.get_bind()
        if _is_connection(bind):
            return AlchemyConnection(bind).run_alone(statement)
        with bind.connect() as conn:
            return AlchemyConnection(conn).run_alone(statement)


class AsyncAlchemy:
    def __init__(self, conn: Any) -> None:
        self._conn = conn() if is_a(conn, "sqlalchemy.ext.asyncio.async_scoped_session") else conn

    async def run(self, statement: Statement) -> list[str]:
        def run(inner: Any) -> list[str]:
            return (AlchemyConnection(inner) if _is_connection(inner) else AlchemySession(inner)).run(statement)

        return list(await self._conn.run_sync(run))


class Django:
    def __init__(self, conn: Any) -> None:
        if getattr(conn, "vendor", None) != "postgresql":
            raise unsupported(conn)
        self._conn = conn

    def run(self, statement: Statement) -> list[str]:
        with self._driver() as driver:
            return driver.run(statement)

    def in_transaction(self) -> bool:
        held = self._conn.connection
        return bool(self._conn.in_atomic_block or (held is not None and plain.beneath(held).in_transaction()))

    def run_alone(self, statement: Statement) -> list[str]:
        with self._driver() as driver:
            return driver.run_alone(statement)

    @contextmanager
    def _driver(self) -> Iterator[plain.Psycopg | plain.Psycopg2]:
        """Makes the checks that Django makes before a statement of its own."""
        self._conn.validate_no_broken_transaction()
        self._conn.validate_thread_sharing()
        self._conn.close_if_health_check_failed()
        self._conn.ensure_connection()
        with self._conn.wrap_database_errors:
            yield plain.beneath(self._conn.connection)


def _is_connection(thing: object) -> bool:
    return is_a(thing, "sqlalchemy.engine.Connection")


@contextmanager
def _as_alchemy_errors(driver_errors: type[Exception] | tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except driver_errors as error:
        raise import_module("sqlalchemy.exc").DBAPIError.instance(None, None, error, driver_errors) from error
