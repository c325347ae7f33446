"""One Postgres connection that outlives invocations, and a view of it confined to one tenant.

Nothing here keeps session state (prepared statements, SET, session locks), so it works behind a pooler.
"""

import selectors
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.rows import dict_row
from psycopg.types.string import TextLoader

from authwire.infra import transactions

Row = dict[str, Any]
Connection = psycopg.Connection[Row]

# After this long unused, the process may have been frozen and the connection dropped without a word.
_TRUSTED_IDLE_SECONDS = 30


def connect(conninfo: str) -> Connection:
    connection = psycopg.connect(
        conninfo,
        autocommit=True,
        row_factory=dict_row,
        prepare_threshold=None,
        application_name="authwire",
        client_encoding="UTF8",
        connect_timeout=5,
        tcp_user_timeout=5000,
        keepalives_idle=10,
        keepalives_interval=2,
    )
    connection.adapters.register_loader("uuid", TextLoader)
    return connection


class Database:
    """Statements commit one by one, except inside `transaction`."""

    def __init__(self, open_connection: Callable[[], Connection]) -> None:
        self._open_connection = open_connection
        self._connection: Connection | None = None
        self._last_used = 0.0
        self._in_transaction = False

    def execute(self, sql: str, params: Row | None = None, *, binary: bool = False) -> psycopg.Cursor[Row]:
        return self._live().execute(sql, params, binary=binary)

    def all(self, sql: str, /, **params: Any) -> list[Row]:
        return self.execute(sql, params).fetchall()

    def one(self, sql: str, /, **params: Any) -> Row | None:
        return self.execute(sql, params).fetchone()

    def run(self, sql: str, /, **params: Any) -> int:
        return self.execute(sql, params).rowcount

    @contextmanager
    def transaction(self) -> Iterator[None]:
        transactions.forbid("A second transaction")
        with self._live().transaction(), transactions.marked_open():
            self._in_transaction = True
            try:
                yield
            finally:
                self._in_transaction = False

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _live(self) -> Connection:
        if self._connection and not self._in_transaction and self._is_dead(self._connection):
            self.close()
        self._connection = self._connection or self._open_connection()
        self._last_used = time.monotonic()
        return self._connection

    def _is_dead(self, connection: Connection) -> bool:
        if connection.closed:
            return True
        # An idle connection has nothing to read, unless the server has said goodbye.
        with selectors.PollSelector() as selector:
            selector.register(connection.fileno(), selectors.EVENT_READ)
            quiet = not selector.select(0)
        if quiet and time.monotonic() - self._last_used < _TRUSTED_IDLE_SECONDS:
            return False
        try:
            connection.execute("")
        except psycopg.OperationalError:
            return True
        return False


class Scope:
    """The database as one tenant sees it. It binds `%(tenant)s` itself and refuses SQL that omits it."""

    def __init__(self, database: Database, tenant_id: str) -> None:
        self._database = database
        self.tenant_id = tenant_id

    def all(self, sql: str, /, **params: Any) -> list[Row]:
        return self._execute(sql, params).fetchall()

    def one(self, sql: str, /, **params: Any) -> Row | None:
        return self._execute(sql, params).fetchone()

    def run(self, sql: str, /, **params: Any) -> int:
        return self._execute(sql, params).rowcount

    def value(self, sql: str, /, **params: Any) -> Any:
        """The only column of a statement that always returns one row."""
        (row,) = self.all(sql, **params)
        (value,) = row.values()
        return value

    def lock(self, kind: str, *names: str) -> None:
        """Hold these names until the transaction ends. They are taken in one order, so can't deadlock."""
        self.run(
            """
            SELECT pg_advisory_xact_lock(key) FROM (
                SELECT DISTINCT hashtextextended(
                    concat_ws(':', 'authwire', %(tenant)s::text, %(kind)s::text, name), 0) AS key
                FROM unnest(%(names)s::text[]) AS name ORDER BY key
            ) AS keys
            """,
            kind=kind,
            names=list(names),
        )

    def _execute(self, sql: str, params: Row) -> psycopg.Cursor[Row]:
        if "%(tenant)s" not in sql:
            raise RuntimeError(f"This statement is not confined to a tenant: {sql}")
        return self._database.execute(sql, {**params, "tenant": self.tenant_id})
