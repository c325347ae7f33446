"""A Postgres connection that sends several statements in one round trip, and gives up on a silent server."""

import re
import selectors
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from selectors import EVENT_READ, EVENT_WRITE
from typing import Any, NamedTuple

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Loader, PyFormat, Transformer
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import ExecStatus, Format
from psycopg.pq.abc import PGresult
from psycopg.rows import dict_row
from psycopg.types.string import TextLoader

from authwire.db import session_settings

Row = dict[str, Any]

SILENCE_SECONDS = 5.0  # how long an answer may take, beyond the time that its statement is allowed
_RDS_PROXY = re.compile(r"\.proxy-[^.]+\..*\bamazonaws\.com(\.cn)?\.?$", re.IGNORECASE)
_POSTGRES_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


class Result(NamedTuple):
    rows: list[Row]
    rowcount: int


class Connection(psycopg.Connection[Row]):
    statement_seconds = 0.0
    # It is set only for a connection to RDS Proxy, which needs `SET LOCAL` commands in place of one statement.
    corrections: session_settings.Corrections | None = None

    def rules(self, seconds: float, by_index: bool) -> Sequence[bytes]:
        """The statements that set the ground rules for one transaction."""
        version = self.pgconn.server_version
        if self.corrections is None:
            return [session_settings.statement(seconds, version, by_index)]
        return session_settings.commands(seconds, version, by_index, self.corrections)

    def send(
        self, sql: str, params: Row | None = None, *, before: Sequence[bytes] = (), after: Sequence[bytes] = ()
    ) -> Result:
        """Run a statement between others that have no parameters. After an error, the rest are skipped.

        It uses `psycopg.pq`, since psycopg's own pipeline has no time limit and takes four times the processor time.
        Rows come in binary, which no setting of the server changes.
        """
        adapter = Transformer(self)
        text, names = _numbered(sql)
        values = adapter.dump_sequence([(params or {})[name] for name in names], [PyFormat.AUTO] * len(names))
        with self._in_use():
            self.pgconn.enter_pipeline_mode()
            for command in before:
                self.pgconn.send_query_params(command, None)
            self.pgconn.send_query_params(text, values, adapter.types, adapter.formats, Format.BINARY)
            for command in after:
                self.pgconn.send_query_params(command, None)
            self.pgconn.pipeline_sync()
            results = self._results()
            self.pgconn.exit_pipeline_mode()
        return _loaded(_checked(results)[len(before)], adapter)

    def send_script(self, sql: str) -> Result:
        """Run statements that have no parameters. The count is the first one's, and no rows are returned."""
        with self._in_use():
            self.pgconn.send_query(sql.encode())
            results = self._results()
        return Result([], _checked(results)[0].command_tuples or 0)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self.lock:
            try:
                yield
            except BaseException as error:  # answers may still be on their way, and the next statement would get them
                if isinstance(error, KeyboardInterrupt):
                    with suppress(psycopg.Error):
                        self.cancel_safe(timeout=SILENCE_SECONDS)
                self.close()
                raise

    def _results(self) -> list[PGresult]:
        pgconn, started = self.pgconn, time.monotonic()
        results: list[PGresult] = []
        try:
            while pgconn.flush():
                self._take_input(started, EVENT_READ | EVENT_WRITE)
            while True:
                while pgconn.is_busy():
                    self._take_input(started, EVENT_READ)
                if result := pgconn.get_result():
                    if result.status == ExecStatus.PIPELINE_SYNC:
                        return results
                    results.append(result)
                elif self.closed:
                    raise psycopg.OperationalError("the connection to the database is lost")
                elif not pgconn.pipeline_status:
                    return results
        except psycopg.OperationalError as error:
            # If the server sent an error before the connection ended, that gives the cause.
            reasons = [each.get_error_message() for each in results if each.status == ExecStatus.FATAL_ERROR]
            raise psycopg.OperationalError(reasons[0] if reasons else str(error)) from None

    def _take_input(self, started: float, events: int) -> None:
        """Keepalives notice a host that is gone, but not a proxy or a server that is there and never answers."""
        seconds = self.statement_seconds + SILENCE_SECONDS
        with selectors.PollSelector() as selector:
            selector.register(self.fileno(), events)
            if not selector.select(started + seconds - time.monotonic()):
                raise psycopg.OperationalError(f"the database did not answer within {seconds:g} seconds")
        self.pgconn.consume_input()


def connect(conninfo: str) -> Connection:
    has_several_hosts = "," in str(conninfo_to_dict(conninfo).get("host"))
    connection = Connection.connect(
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
        target_session_attrs="primary" if has_several_hosts else None,
    )
    connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
    connection.read_only = False
    connection.adapters.register_loader("uuid", TextLoader)
    connection.adapters.register_loader("uuid", _UuidAsText)
    connection.adapters.register_loader("timestamptz", _TimeInUtc)
    if _RDS_PROXY.search(connection.info.host):
        connection.corrections = session_settings.corrections(
            lambda name: connection.send(f"SHOW {name}").rows[0][name]
        )
    return connection


@lru_cache(maxsize=512)
def _numbered(sql: str) -> tuple[bytes, list[str]]:
    """The statement with `$1` in place of `%(name)s`, and the names in that order."""
    numbers: dict[str, int] = {}

    def replace(found: re.Match[str]) -> str:
        return f"${numbers.setdefault(found[1], len(numbers) + 1)}" if found[1] else "%"

    return re.sub(r"%%|%\((\w+)\)s", replace, sql).encode(), list(numbers)


def _checked(results: list[PGresult]) -> list[PGresult]:
    for each in results:
        if each.status == ExecStatus.FATAL_ERROR:
            raise psycopg.errors.error_from_result(each)
    return results


def _loaded(result: PGresult, adapter: psycopg.abc.Transformer) -> Result:
    rows: list[Row] = []
    if result.ntuples:
        names = [(result.fname(column) or b"").decode() for column in range(result.nfields)]
        adapter.set_pgresult(result)
        rows = adapter.load_rows(0, result.ntuples, lambda values: dict(zip(names, values, strict=True)))
    return Result(rows, result.command_tuples or 0)


class _UuidAsText(Loader):
    format = Format.BINARY

    def load(self, data: Buffer) -> str:
        digits = data.hex()
        return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


class _TimeInUtc(Loader):
    """psycopg gives times in the session's zone, where Python's arithmetic would follow daylight saving."""

    format = Format.BINARY

    def load(self, data: Buffer) -> datetime:
        return _POSTGRES_EPOCH + timedelta(microseconds=int.from_bytes(data, signed=True))
