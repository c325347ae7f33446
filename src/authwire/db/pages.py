"""Lists, a page at a time, with opaque cursors."""

import base64
import re
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pydantic import Field

from authwire.db.database import Database, Row, Scope
from authwire.infra.errors import ValidationError
from authwire.values.models import Query, View

T = TypeVar("T")
_PAGE_BYTES = 1536 * 1024  # Lambda answers with at most 6 MB, and the body is escaped twice on the way
BAD_CURSOR = "cursor: is not one that this list returned"


class PageQuery(Query):
    limit: int = Field(50, ge=1, le=200, description="The most items to list.")
    cursor: str | None = Field(None, description="The `nextCursor` of the page before.")


class Page(View, Generic[T]):
    data: list[T]
    next_cursor: str | None
    has_more: bool


def encode_cursor(position: object) -> str:
    return base64.urlsafe_b64encode(f"c{position}".encode()).decode().rstrip("=")


def decode_cursor(cursor: str, pattern: str) -> re.Match[str]:
    try:
        text = base64.b64decode(cursor + "=" * (-len(cursor) % 4), altchars=b"-_", validate=True).decode()
    except ValueError:
        raise ValidationError(BAD_CURSOR) from None
    if not (match := re.fullmatch(f"c{pattern}", text, re.ASCII)):
        raise ValidationError(BAD_CURSOR)
    return match


def fitting(rows: list[Row], limit: int) -> int:
    """How many of these rows make a page. Large rows make a short one, but never an empty one."""
    size = 0
    for count, row in enumerate(rows[:limit]):
        size += len(ascii(row))
        if count and size > _PAGE_BYTES:
            return count
    return min(limit, len(rows))


def fetch(
    db: Database | Scope,
    select: str,
    query: PageQuery,
    build: Callable[[Row], T],
    *,
    newest_first: bool = False,
    **params: Any,
) -> Page[T]:
    """Page through `select`, which ends in a WHERE clause and returns the column `seq`."""
    after = int(decode_cursor(query.cursor, r"(\d{1,18})")[1]) if query.cursor else None
    beyond, direction = ("<", "DESC") if newest_first else (">", "ASC")
    rows = db.all(
        f"{select} AND (%(after)s::bigint IS NULL OR seq {beyond} %(after)s) ORDER BY seq {direction} LIMIT %(limit)s",
        after=after,
        limit=query.limit + 1,
        **params,
    )
    return of(rows, query.limit, build, lambda row: row["seq"])


def of(rows: list[Row], limit: int, build: Callable[[Row], T], position: Callable[[Row], object]) -> Page[T]:
    """The page that these rows begin with. There must be more than `limit` of them if more exist."""
    shown = rows[: fitting(rows, limit)]
    has_more = len(shown) < len(rows)
    return Page(
        data=[build(row) for row in shown],
        next_cursor=encode_cursor(position(shown[-1])) if has_more else None,
        has_more=has_more,
    )
