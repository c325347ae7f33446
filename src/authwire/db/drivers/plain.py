"""The adapters for the drivers themselves. None uses the application's cursors, or changes its connection."""

from importlib import import_module
from typing import Any

from authwire.db.drivers.interface import Statement, is_a, unsupported

# libpq's IDLE and UNKNOWN. The second is a lost connection, which is left to raise its driver's own error.
_NO_TRANSACTION = (0, 4)


class Psycopg:
    def __init__(self, conn: Any) -> None:
        self._conn = conn

    def run(self, statement: Statement) -> list[str]:
        with _psycopg_cursor("Cursor", self._conn) as cursor:
            cursor.execute(statement.sql, prepare=False)
            return _texts(cursor.fetchall()) if statement.is_query else []

    def in_transaction(self) -> bool:
        return self._conn.info.transaction_status not in _NO_TRANSACTION

    def run_alone(self, statement: Statement) -> list[str]:
        with self._conn.transaction():
            return self.run(statement)


class AsyncPsycopg:
    def __init__(self, conn: Any) -> None:
        self._conn = conn

    async def run(self, statement: Statement) -> list[str]:
        async with _psycopg_cursor("AsyncCursor", self._conn) as cursor:
            await cursor.execute(statement.sql, prepare=False)
            return _texts(await cursor.fetchall()) if statement.is_query else []


class Psycopg2:
    def __init__(self, conn: Any) -> None:
        if conn.async_:
            raise unsupported(conn, "is in psycopg2's polling mode, which Authwire does not drive")
        self._conn = getattr(conn, "__wrapped__", conn)  # psycopg2's C code refuses a tracing library's proxy

    def run(self, statement: Statement) -> list[str]:
        extensions = import_module("psycopg2.extensions")
        with extensions.cursor(self._conn) as cursor:
            extensions.register_type(extensions.UNICODE, cursor)
            cursor.execute(statement.sql)
            return _texts(cursor.fetchall()) if statement.is_query else []

    def in_transaction(self) -> bool:
        return self._conn.info.transaction_status not in _NO_TRANSACTION

    def run_alone(self, statement: Statement) -> list[str]:
        try:
            return self.run(statement)
        finally:
            if self.in_transaction():
                self._conn.commit()  # after a failure, this rolls back


class Asyncpg:
    """It avoids asyncpg's `fetch`, which would prepare the statement and decode with the application's codecs."""

    def __init__(self, conn: Any) -> None:
        self._conn = conn

    async def run(self, statement: Statement) -> list[str]:
        if not statement.answers:
            status = await self._conn.execute(statement.sql)
            return [""] * int(status.partition("SELECT ")[2] or 0)
        received = bytearray()

        async def receive(chunk: bytes) -> None:
            received.extend(chunk)

        await self._conn.copy_from_query(statement.sql, output=receive)
        return received.decode().splitlines()


def beneath(conn: object) -> Psycopg | Psycopg2:
    """The adapter for the connection that a framework holds."""
    if is_a(conn, "psycopg.Connection"):
        return Psycopg(conn)
    if is_a(conn, "psycopg2.extensions.connection"):
        return Psycopg2(conn)
    raise unsupported(conn)


def _psycopg_cursor(class_name: str, conn: Any) -> Any:
    import psycopg
    from psycopg.rows import tuple_row
    from psycopg.types.string import TextLoader

    cursor = getattr(psycopg, class_name)(conn, row_factory=tuple_row)
    cursor.adapters.register_loader("text", TextLoader)
    return cursor


def _texts(rows: list[tuple[str | bytes]]) -> list[str]:
    # Under the client encoding SQL_ASCII, psycopg gives bytes.
    return [value.decode() if isinstance(value, bytes) else value for (value,) in rows]
