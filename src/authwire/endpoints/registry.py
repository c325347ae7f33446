"""Creating, changing and deleting endpoints."""

from dataclasses import asdict
from datetime import datetime

from authwire.endpoints import cancellation, filters, subscriptions
from authwire.endpoints.models import (
    EndpointChange,
    EndpointDraft,
    EndpointQuery,
    EndpointView,
    Health,
    NewEndpoint,
)
from authwire.infra import jsontext, pages
from authwire.infra.database import Row, Scope
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.infra.models import new_id
from authwire.infra.vault import MAX_PLAINTEXT_BYTES, Owner
from authwire.operation import Operation
from authwire.wire import headers, secrets, transports
from authwire.wire.formats import all_formats
from authwire.wire.secrets import Sealed

MAX_PER_TENANT = 1000

_DEFAULTS: Row = {
    "is_active": True,
    "client_id": None,
    "description": None,
    "format": "bluauth",
    "retry_policy": "fixed",
    "max_attempts": None,
    "max_concurrency": None,
    "rate_limit": None,
    "ordered": False,
    "filter": None,
    "auto_recover": False,
    "disabled_reason": None,
    "secret": None,
    "old_secret": None,
    "old_secret_until": None,
    "headers": None,
    "header_names": [],
}
_COLUMNS = ("url", "events", "event_types", "timeout_seconds", *_DEFAULTS)
_SELECT = """
    SELECT w.*, ARRAY(
        SELECT d.status FROM authwire.deliveries d WHERE d.target_id = w.id ORDER BY d.seq DESC LIMIT 30) AS recent,
        (SELECT coalesce(sum((j.state ->> 'remaining')::bigint), 0)::bigint FROM authwire.jobs j
         WHERE j.tenant_id = w.tenant_id AND j.endpoint_id = w.id AND j.kind = 'recovery') AS events_to_recover
    FROM authwire.endpoints w WHERE w.tenant_id = %(tenant)s AND w.deleted_at IS NULL
"""


def create(op: Operation, draft: EndpointDraft) -> NewEndpoint:
    generated = None if draft.secret else secrets.generate()
    given = draft.given() | {"secret": draft.secret or generated}
    row = _changed(op, {**_DEFAULTS, "id": new_id()}, given)
    with op.commit() as tx:
        tx.lock("endpoints", "count")
        count = "SELECT count(*) FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND deleted_at IS NULL"
        if tx.value(count) >= MAX_PER_TENANT:
            raise ValidationError(f"endpoints: a tenant may have at most {MAX_PER_TENANT:,}")
        tx.run(
            f"INSERT INTO authwire.endpoints (id, tenant_id, created_at, updated_at, {', '.join(_COLUMNS)})"
            f" VALUES (%(id)s, %(tenant)s, %(now)s, %(now)s, {', '.join(f'%({c})s' for c in _COLUMNS)})",
            **row,
            now=tx.now,
        )
        return NewEndpoint(**dict(_view(row_of(tx, row["id"]), tx.now)), secret=generated)


def update(op: Operation, endpoint_id: str, change: EndpointChange) -> EndpointView:
    before = row_of(op.db, endpoint_id)
    after = _changed(op, before, change.given())
    with op.commit() as tx:
        current = row_of(tx, endpoint_id, lock=True)
        if any(current[column] != before[column] for column in _COLUMNS):
            raise Conflict("The endpoint was changed by another request meanwhile; try again")
        if any(after[column] != before[column] for column in _COLUMNS):
            tx.run(
                f"UPDATE authwire.endpoints SET updated_at = %(now)s,"
                f" {', '.join(f'{c} = %({c})s' for c in _COLUMNS)} WHERE tenant_id = %(tenant)s AND id = %(id)s",
                **after,
                now=tx.now,
            )
        if not after["is_active"]:
            cancellation.start(op.runtime, tx, endpoint_id)
        return _view(row_of(tx, endpoint_id), tx.now)


def delete(op: Operation, endpoint_id: str) -> None:
    with op.commit() as tx:
        row_of(tx, endpoint_id, lock=True)
        tx.run(
            """
            UPDATE authwire.endpoints
            SET deleted_at = %(now)s, is_active = false, secret = NULL, old_secret = NULL, headers = NULL
            WHERE tenant_id = %(tenant)s AND id = %(id)s
            """,
            id=endpoint_id,
            now=tx.now,
        )
        cancellation.start(op.runtime, tx, endpoint_id)


def get(op: Operation, endpoint_id: str) -> EndpointView:
    return _view(row_of(op.db, endpoint_id), op.now())


def page(op: Operation, query: EndpointQuery) -> pages.Page[EndpointView]:
    select = f"{_SELECT} AND (%(client_id)s::text IS NULL OR w.client_id = %(client_id)s)"
    now = op.now()
    return pages.fetch(op.db, select, query, lambda row: _view(row, now), client_id=query.client_id)


def row_of(db: Scope, endpoint_id: str, *, lock: bool = False) -> Row:
    row = db.one(f"{_SELECT} AND w.id = %(id)s {'FOR UPDATE OF w' if lock else ''}", id=endpoint_id)
    if not row:
        raise NotFound("There is no such endpoint")
    return row


def _changed(op: Operation, before: Row, given: Row) -> Row:
    """The row after a change. Everything is checked before KMS is asked to encrypt anything."""
    secret, overlap = given.pop("secret", None), given.pop("overlap_seconds", None)
    new_headers = (given.pop("headers") or {}) if "headers" in given else None
    row = before | given
    wire_format = all_formats()[row["format"]]
    if "url" in given:
        base_url = op.tenant.settings.base_url
        transports.check(row["url"], tenant_id=op.tenant.id, base_url=base_url, settings=op.runtime.settings)
    if "filter" in given:
        row["filter"] = filters.stored(given["filter"])
    if "is_active" in given and row["is_active"]:
        row["disabled_reason"] = None
    row["events"] = list(dict.fromkeys(row["events"]))
    row["event_types"] = subscriptions.our_names(op.db, row["events"], row["format"])
    row["timeout_seconds"] = row.get("timeout_seconds") or wire_format.timeout_seconds
    if row["retry_policy"] == "fixed":
        if given.get("max_attempts"):
            raise ValidationError("maxAttempts: needs retryPolicy `exponential`; `fixed` always makes four")
        row["max_attempts"] = None

    owner = Owner(op.tenant.id, "endpoint", row["id"])
    vault = op.runtime.vault
    if new_headers is None:
        headers.check_names(row["header_names"], wire_format)
    else:
        headers.check(new_headers, wire_format)
        text = jsontext.dumps({name: value.strip() for name, value in new_headers.items()})
        if len(text) > MAX_PLAINTEXT_BYTES:
            raise ValidationError(f"headers: may come to at most {MAX_PLAINTEXT_BYTES:,} bytes as JSON")
        row["header_names"] = list(new_headers)
        row["headers"] = vault.encrypt(owner, text) if new_headers else None
    sealed = Sealed(row["secret"], row["old_secret"], row["old_secret_until"])
    return row | asdict(sealed.rotated(vault, owner, op.runtime.clock, secret, overlap))


def _view(row: Row, now: datetime) -> EndpointView:
    until = row["old_secret_until"]
    shown = {
        "headers": row["header_names"],
        "filter": filters.shown(row["filter"]),
        "overlap_until": until if until and until > now else None,
        "health": Health.of(row["recent"][::-1]),
    }
    return EndpointView.model_validate(row | shown)
