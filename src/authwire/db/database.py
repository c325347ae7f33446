"""One Postgres connection that outlives invocations, and a view of it confined to one tenant.

Nothing here keeps session state (prepared statements, SET, session locks), so it works behind a pooler. Instead every
transaction, even of one statement, starts with `session_settings`, in a round trip that it needs anyway.
"""

import copy
import re
import selectors
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Self

import psycopg
from psycopg.pq import TransactionStatus

from authwire.db import session_settings
from authwire.db.connection import Connection as Connection
from authwire.db.connection import Result
from authwire.db.connection import Row as Row
from authwire.db.connection import connect as connect
from authwire.infra import transactions
from authwire.infra.stopwatch import Stopwatch

STATEMENT_SECONDS = 20.0  # with the wait for a silent server, still within the API's 29
# After this long unused, the process may have been frozen and the connection dropped without a word.
_TRUSTED_IDLE_SECONDS = 30


class ReadOnlyServer(psycopg.OperationalError):
    """The connection led to a standby, as it may after a failover, and has been dropped."""


class Database:
    """Statements commit one by one, except inside `transaction`."""

    def __init__(self, open_connection: Callable[[], Connection]) -> None:
        self._open_connection = open_connection
        self._connection: Connection | None = None
        self._idle = Stopwatch()
        self._in_transaction = False

    def execute(self, sql: str, params: Row | None = None) -> Result:
        """Without `params`, `sql` may be a script of several statements, and its rows are not returned."""
        if self._in_transaction and self._connection:
            if params is None:
                return self._connection.send_script(sql)
            return self._connection.send(sql, params)
        if params is None:
            with self._transaction(STATEMENT_SECONDS) as connection:
                return connection.send_script(sql)
        return self._begin(STATEMENT_SECONDS, sql, params)

    def all(self, sql: str, /, **params: Any) -> list[Row]:
        return self.execute(sql, params).rows

    def one(self, sql: str, /, **params: Any) -> Row | None:
        return next(iter(self.execute(sql, params).rows), None)

    def run(self, sql: str, /, **params: Any) -> int:
        return self.execute(sql, params).rowcount

    def call(self, sql: str, /, **params: Any) -> list[Row]:
        """Like `all`, but only outside a transaction, and with the planner held to `session_settings.BY_INDEX`."""
        return self._begin(STATEMENT_SECONDS, sql, params, by_index=True).rows

    @contextmanager
    def transaction(self, *, statement_seconds: float | None = None) -> Iterator[None]:
        transactions.forbid("A second transaction")
        with self._transaction(statement_seconds or STATEMENT_SECONDS), transactions.marked_open():
            self._in_transaction = True
            try:
                yield
            finally:
                self._in_transaction = False

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _transaction(self, seconds: float) -> Iterator[Connection]:
        """Inside a transaction that the connection's owner began, this is a savepoint."""
        is_nested = not _is_idle(self._live())
        self._begin(seconds, "SAVEPOINT nested" if is_nested else "", {}, commit=False)
        connection = self._connection
        assert connection
        try:
            yield connection
        except BaseException:
            _roll_back(connection, "ROLLBACK TO SAVEPOINT nested" if is_nested else "ROLLBACK")
            raise
        connection.send("RELEASE SAVEPOINT nested" if is_nested else "COMMIT")

    def _begin(self, seconds: float, sql: str, params: Row, *, commit: bool = True, by_index: bool = False) -> Result:
        """Begin a transaction with this statement. On a standby nothing has run, so a new connection gets a try."""
        try:
            return self._try_to_begin(seconds, sql, params, commit, by_index)
        except ReadOnlyServer:
            return self._try_to_begin(seconds, sql, params, commit, by_index)

    def _try_to_begin(self, seconds: float, sql: str, params: Row, commit: bool, by_index: bool) -> Result:
        connection = self._live()
        connection.statement_seconds = seconds
        rules = connection.rules(seconds, by_index)
        if not _is_idle(connection):
            return connection.send(sql, params, before=rules)
        try:
            return connection.send(
                sql, params, before=[session_settings.BEGIN, *rules], after=[b"COMMIT"] if commit else []
            )
        except psycopg.Error as error:
            if _is_from_standby(error):
                self.close()
                raise ReadOnlyServer(f"the database server is read-only: {error.diag.message_primary}") from None
            _roll_back(connection, "ROLLBACK")
            raise

    def _live(self) -> Connection:
        if self._connection and self._is_dead(self._connection):
            self.close()
        self._connection = self._connection or self._open_connection()
        self._idle = Stopwatch()
        return self._connection

    def _is_dead(self, connection: Connection) -> bool:
        if connection.closed:
            return True
        # An idle connection has nothing to read, unless the server has said goodbye.
        with selectors.PollSelector() as selector:
            selector.register(connection.fileno(), selectors.EVENT_READ)
            quiet = not selector.select(0)
        if quiet and self._idle.seconds < _TRUSTED_IDLE_SECONDS:
            return False
        connection.statement_seconds = 0
        try:
            connection.send_script("")
        except psycopg.Error:
            return True
        return False


def _is_idle(connection: Connection) -> bool:
    return connection.pgconn.transaction_status == TransactionStatus.IDLE


def _is_from_standby(error: psycopg.Error) -> bool:
    # A standby refuses BEGIN READ WRITE as an unsupported feature. The message may be translated; its source is not.
    return isinstance(error, psycopg.errors.ReadOnlySqlTransaction) or (
        isinstance(error, psycopg.errors.FeatureNotSupported) and error.diag.source_function == "call_bool_check_hook"
    )


def _roll_back(connection: Connection, command: str) -> None:
    if not connection.closed and not _is_idle(connection):
        with suppress(psycopg.OperationalError):  # the connection is lost, and the transaction with it
            connection.send(command)


@dataclass(frozen=True)
class Visibility:
    """Which of its tenant's endpoints, deliveries and events a caller may see.

    The first three fields are SQL conditions on such a row, whose alias takes the place of `{row}`.
    """

    endpoint: str = "true"
    delivery: str = "true"
    event: str = "true"
    params: Row = field(default_factory=dict)  # of those conditions
    is_outsider: bool = False  # so is told nothing of users or events but what the visible endpoints were sent
    endpoint_id: str | None = None  # if only one is visible, so that a list can follow that endpoint's index
    customer: str | None = None  # if only that customer's endpoints are visible


EVERYTHING = Visibility()
EVERY_ENDPOINT = Visibility(delivery="{row}.destination IS NULL")  # and none of the deployer's destinations


def one_endpoint(endpoint_id: str) -> Visibility:
    return Visibility(
        endpoint="{row}.id = %(visible)s::uuid",
        delivery="{row}.target_id = %(visible)s::uuid",
        event="EXISTS (SELECT FROM authwire.deliveries WHERE event_id = {row}.id AND target_id = %(visible)s OFFSET 0)",
        params={"visible": endpoint_id},
        is_outsider=True,
        endpoint_id=endpoint_id,
    )


def one_customer(customer: str) -> Visibility:
    return Visibility(
        endpoint="{row}.customer = %(visible)s",
        delivery="{row}.customer = %(visible)s",
        event="EXISTS (SELECT FROM authwire.deliveries WHERE event_id = {row}.id AND customer = %(visible)s OFFSET 0)",
        params={"visible": customer},
        is_outsider=True,
        customer=customer,
    )


_VISIBLE = re.compile(r"\bvisible\.(endpoint|delivery|event)\((\w+)\)")
_GUARDED = re.compile(r"\bauthwire\.(endpoints|deliveries|attempts|outbound_events|\w+_counts)\b")


class Scope:
    """The database as one caller of one tenant sees it.

    It binds `%(tenant)s` itself, and refuses SQL that omits it. It replaces `visible.endpoint(w)`,
    `visible.delivery(d)` and `visible.event(e)` with the caller's condition on that row. Unless the caller sees
    everything, it refuses SQL that names those tables and has no such condition.
    """

    def __init__(self, database: Database, tenant_id: str, visibility: Visibility) -> None:
        self._database = database
        self.tenant_id = tenant_id
        self.visibility = visibility

    def unrestricted(self) -> Self:
        """The same scope over the whole tenant, for work on rows that the caller has been found to see."""
        whole = copy.copy(self)
        whole.visibility = EVERYTHING
        return whole

    def all(self, sql: str, /, **params: Any) -> list[Row]:
        return self._execute(sql, params).rows

    def one(self, sql: str, /, **params: Any) -> Row | None:
        return next(iter(self._execute(sql, params).rows), None)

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

    def _execute(self, sql: str, params: Row) -> Result:
        if "%(tenant)s" not in sql:
            raise RuntimeError(f"This statement is not confined to a tenant: {sql}")
        seen = self.visibility
        sql, conditions = _VISIBLE.subn(lambda found: f"({getattr(seen, found[1]).format(row=found[2])})", sql)
        if not conditions and seen is not EVERYTHING and _GUARDED.search(sql):
            raise RuntimeError(f"This statement is not confined to what the caller may see: {sql}")
        bound = {**seen.params, "tenant": self.tenant_id, "is_outsider": seen.is_outsider}
        return self._database.execute(sql, params | bound)
