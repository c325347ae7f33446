"""What every adapter offers, and the form of the statements that it runs.

A statement has no parameters, and both it and its answer are ASCII. So nothing that the application has set can change
it: not dumpers, codecs, the client encoding or DateStyle. And every driver can send it in one round trip, unprepared.
"""

import json
import sys
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

_KINDS = (
    "is not a kind of connection that Authwire knows. It takes a connection of psycopg, psycopg2 or asyncpg (not a"
    " pool), a SQLAlchemy session or connection over one of those (not an engine), or Django's PostgreSQL connection"
)
_SQL_FORM = "SELECT authwire.emit('user.created', '42', '{\"email\": \"ada@example.com\"}')"


@dataclass(frozen=True)
class Statement:
    """SQL that selects one column of ASCII text, or nothing.

    If `answers` is false, the caller needs only the number of rows, and an adapter may leave their text empty.
    """

    sql: str
    answers: bool = False
    is_query: bool = True  # false for a command, which has no rows to fetch


class Adapter(Protocol):
    """The application's connection. Authwire never closes it, or ends a transaction that the application began."""

    def run(self, statement: Statement) -> list[str]:
        """Run it in the application's transaction, which begins now if any statement of its own would begin it."""

    def in_transaction(self) -> bool: ...

    def run_alone(self, statement: Statement) -> list[str]:
        """Run it and commit. No transaction may be open."""


class AsyncAdapter(Protocol):
    async def run(self, statement: Statement) -> list[str]: ...


def literal(value: str | datetime | list[Any] | None) -> str:
    """A value as SQL. Text travels as hexadecimal digits, so there is nothing in it to escape."""
    if value is None:
        return "NULL"
    if isinstance(value, datetime):
        return f"'{value.isoformat()}'::timestamptz"
    if isinstance(value, list):
        return f"ARRAY[{', '.join(map(literal, value))}]"
    # convert_from gives its result the collation "C", for which no index of Authwire's would be used.
    return f"""(convert_from(decode('{value.encode().hex()}', 'hex'), 'UTF8') COLLATE "default")"""


def packed(json_expression: str) -> str:
    """The column that carries this JSON to `unpack`."""
    return f"encode(convert_to(({json_expression})::text, 'UTF8'), 'hex')"


def unpack(answer: str) -> Any:
    return json.loads(bytes.fromhex(answer))


def is_a(thing: object, class_name: str) -> bool:
    """`isinstance`, importing nothing: a class whose module isn't loaded has no instances."""
    module, _, name = class_name.rpartition(".")
    return isinstance(thing, getattr(sys.modules.get(module), name, ()))


def unsupported(conn: object, why: str = _KINDS) -> TypeError:
    kind = f"{type(conn).__module__}.{type(conn).__qualname__}".removeprefix("builtins.")
    return TypeError(f"conn: {kind} {why}. Any PostgreSQL connection can emit in SQL: {_SQL_FORM}")
