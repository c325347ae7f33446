"""Creating, changing and deleting endpoints."""

from dataclasses import asdict
from datetime import datetime
from functools import partial

from authwire.aws.vault import MAX_PLAINTEXT_BYTES, Owner, Vault
from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.endpoints import cancellation, health, holds, portal_rules, subscriptions
from authwire.endpoints.models import EndpointChange, EndpointDraft, EndpointQuery, EndpointView, NewEndpoint
from authwire.infra.errors import Conflict, NotFound, Unauthorized, ValidationError
from authwire.operation import Commit, Operation
from authwire.outbox import event_types
from authwire.signing import key_pairs, secrets
from authwire.signing.secrets import Sealed
from authwire.tenants import portal_links
from authwire.values import setting
from authwire.values.models import new_id
from authwire.wire import credentials, headers, roles, transports
from authwire.wire.formats import all_formats

MAX_PER_TENANT = 1000  # apart from customers' endpoints

_NO_KEYS: Row = {"public_key": None, "private_key": None, "old_private_key": None}
_SEALED = setting.sealed(EndpointDraft)
DEFAULTS: Row = {
    **setting.columns(EndpointDraft, dict(EndpointDraft.model_construct(url="", events=[]))),
    **dict.fromkeys([*_SEALED, "secret", "old_secret", "old_secret_until", "disabled_reason", credentials.ORIGIN]),
    **_NO_KEYS,
    "event_types": [],
    "holds": holds.NEVER,
}
_COLUMNS = tuple(DEFAULTS)
_SHOWN = f"""
    SELECT w.*, {health.COLUMNS},
        (SELECT coalesce(sum((j.state ->> 'remaining')::bigint), 0)::bigint FROM authwire.jobs j
         WHERE j.tenant_id = w.tenant_id AND j.endpoint_id = w.id AND j.kind = 'recovery') AS events_to_recover
    FROM authwire.endpoints w WHERE w.tenant_id = %(tenant)s AND w.deleted_at IS NULL AND visible.endpoint(w)
"""


def create(op: Operation, draft: EndpointDraft) -> NewEndpoint:
    generated = None if draft.secret else secrets.generate()
    given = draft.given() | {"secret": draft.secret or generated}
    row = changed(op, {**DEFAULTS, "id": new_id()}, given)
    with op.commit() as tx:
        lock_owner(tx, draft.customer)
        if tx.visibility.customer and op.actor and not portal_links.exists(tx, op.actor.id or ""):
            raise Unauthorized("The portal link has been deleted")  # and perhaps its customer, who must stay so
        event_types.keep(tx, row["event_types"])
        _check_room(op, tx, draft.customer)
        _check_name(tx, row)
        tx.unrestricted().run(
            f"INSERT INTO authwire.endpoints (id, tenant_id, created_at, updated_at, {', '.join(_COLUMNS)})"
            f" VALUES (%(id)s, %(tenant)s, %(now)s, %(now)s, {', '.join(f'%({c})s' for c in _COLUMNS)})",
            **row,
            now=tx.now,
        )
        return NewEndpoint(**dict(get(op, row["id"])), secret=generated)


def lock_owner(tx: Commit, customer: str | None) -> None:
    """Keep others from adding an endpoint for this customer, or for the company, until the transaction ends."""
    tx.lock("endpoints", f"count:{customer}" if customer else "count")


def _check_room(op: Operation, tx: Commit, customer: str | None) -> None:
    whose, most = "customer IS NULL", MAX_PER_TENANT
    if customer:
        whose, most = "customer = %(customer)s", op.tenant.settings.endpoints_per_customer
    count = f"SELECT count(*) FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND {whose}"
    if tx.unrestricted().value(count, customer=customer) >= most:
        raise ValidationError(f"endpoints: a {'customer' if customer else 'tenant'} may have at most {most:,}")


def _check_name(tx: Commit, row: Row) -> None:
    if name := row["unique_name"]:
        tx.lock("endpoint names", name)
        others = "SELECT 1 FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND id <> %(id)s"
        if tx.unrestricted().one(f"{others} AND unique_name = %(name)s", id=row["id"], name=name):
            raise Conflict(f"name: another endpoint is named {name!r}")


def update(op: Operation, endpoint_id: str, change: EndpointChange, *, before: Row | None = None) -> EndpointView:
    """A caller that has checked the change against a row passes that as `before`. If it is stale, this is a 409."""
    before = before or row_of(op.db, endpoint_id)
    after = changed(op, before, change.given())
    was, now = (
        {**row, "name": row["unique_name"], "asymmetric": row["public_key"] is not None} for row in (before, after)
    )
    op.note_changes(EndpointChange.model_fields, was, now)
    with op.commit() as tx:
        current = row_of(tx, endpoint_id, lock=True)
        if any(current[column] != before[column] for column in _COLUMNS):
            raise Conflict("The endpoint was changed by another request meanwhile; try again")
        event_types.keep(tx, [name for name in after["event_types"] if name not in before["event_types"]])
        if any(after[column] != before[column] for column in _COLUMNS):
            _check_name(tx, after)
            tx.unrestricted().run(
                f"UPDATE authwire.endpoints SET updated_at = %(now)s,"
                f" {', '.join(f'{c} = %({c})s' for c in _COLUMNS)} WHERE tenant_id = %(tenant)s AND id = %(id)s",
                **after,
                now=tx.now,
            )
        if not after["is_active"]:
            cancellation.start(op.runtime, tx, endpoint_id)
        elif before["is_held"] and not after["is_held"]:
            tx.afterwards.append(partial(holds.wake_worker, op.runtime, op.db.unrestricted(), endpoint_id))
        return get(op, endpoint_id)


def delete(op: Operation, endpoint_id: str) -> None:
    with op.commit() as tx:
        row_of(tx, endpoint_id, lock=True)
        remove(op, tx, endpoint_id)


def remove(op: Operation, tx: Commit, endpoint_id: str) -> bool:
    """Whether it was still there. When the secret is set to null, a trigger erases the private keys too."""
    was_there = tx.unrestricted().run(
        f"""
        UPDATE authwire.endpoints SET deleted_at = %(now)s, is_active = false,
            {", ".join(f"{name} = NULL" for name in ("secret", "old_secret", *_SEALED))}
        WHERE id = (SELECT id FROM authwire.endpoints WHERE id = %(id)s AND deleted_at IS NULL FOR UPDATE)
          AND tenant_id = %(tenant)s
        """,
        id=endpoint_id,
        now=tx.now,
    )
    if was_there:
        cancellation.start(op.runtime, tx, endpoint_id)
    return bool(was_there)


def get(op: Operation, endpoint_id: str) -> EndpointView:
    now = op.now()
    return _view(op, _found(op.db.one(f"{_SHOWN} AND w.id = %(id)s", id=endpoint_id, now=now)), now)


def page(op: Operation, query: EndpointQuery) -> pages.Page[EndpointView]:
    wanted = {name: value for name in ("client_id", "customer") if (value := getattr(query, name))}
    select = " AND ".join([_SHOWN, *(f"w.{name} = %({name})s" for name in wanted)])
    if query.id_prefix:
        wanted["id_prefix"] = query.id_prefix.lower()
        select += " AND starts_with(w.id::text, %(id_prefix)s)"
    if query.has_customer is not None:
        select += f" AND w.customer IS {'NOT NULL' if query.has_customer else 'NULL'}"
    if query.q:
        wanted["q"] = query.q
        words = "concat_ws(' ', w.id, w.url, w.unique_name, w.description, w.client_id, array_to_string(w.events, ' '))"
        select += f" AND strpos(lower({words}), lower(%(q)s)) > 0"
    now = op.now()
    return pages.fetch(op.db, select, query, lambda row: _view(op, row, now), **wanted, now=now)


def row_of(db: Scope, endpoint_id: str, *, lock: bool = False) -> Row:
    select = "SELECT * FROM authwire.endpoints w WHERE tenant_id = %(tenant)s AND id = %(id)s AND deleted_at IS NULL"
    return _found(db.one(f"{select} AND visible.endpoint(w) {'FOR UPDATE' if lock else ''}", id=endpoint_id))


def _found(row: Row | None) -> Row:
    if not row:
        raise NotFound("There is no such endpoint")
    return row


def changed(op: Operation, before: Row, given: Row) -> Row:
    """The row after a change. Everything is checked before KMS is asked to encrypt anything."""
    tenant_id, settings = op.tenant.id, op.runtime.settings
    if given.get("customer", before["customer"]):
        _check_for_customer(op, before, given)
    if "url" in given:
        transports.check(given["url"], tenant_id=tenant_id, base_url=op.tenant.settings.base_url, settings=settings)
    given = given | transports.check_options(before, given, tenant_id=tenant_id, settings=settings)
    row = before | setting.columns(EndpointDraft, given)
    wire_format = all_formats()[row["format"]]
    if "is_active" in given and row["is_active"]:
        row["disabled_reason"] = None
    if row["is_held"] != before["is_held"]:
        row["holds"] = (holds.begun if row["is_held"] else holds.ended)(before["holds"], op.now())
    row["events"] = list(dict.fromkeys(row["events"]))
    row["event_types"] = subscriptions.our_names(op.db, row["events"], row["format"])
    row["timeout_seconds"] = row["timeout_seconds"] or wire_format.timeout_seconds
    if row["retry_policy"] == "fixed":
        if given.get("max_attempts"):
            raise ValidationError("maxAttempts: needs retryPolicy `exponential`; `fixed` always makes four")
        row["max_attempts"] = None
    if given.get("headers"):
        headers.check(given["headers"], wire_format)
        given["headers"] = {name: value.strip() for name, value in given["headers"].items()}
    else:
        headers.check_names(row["header_names"], wire_format)
    row |= credentials.bound(before, given, base_url=op.tenant.settings.base_url, settings=settings)
    texts = setting.to_seal(EndpointDraft, given)
    if len(texts.get("headers") or "") > MAX_PLAINTEXT_BYTES:  # earlier versions can open nothing longer
        raise ValidationError(f"headers: may come to at most {MAX_PLAINTEXT_BYTES:,} bytes as JSON")

    owner, vault = Owner(tenant_id, "endpoint", row["id"]), op.runtime.vault
    row |= {name: text and vault.encrypt(owner, text) for name, text in texts.items()}
    sealed = Sealed(row["secret"], row["old_secret"], row["old_secret_until"])
    row |= asdict(sealed.rotated(vault, owner, op.runtime.clock, given.get("secret"), given.get("overlap_seconds")))
    asymmetric = given.get("asymmetric", before["public_key"] is not None)
    return row | (_keys(vault, owner, before, row) if asymmetric else _NO_KEYS)


def _check_for_customer(op: Operation, before: Row, given: Row) -> None:
    """A type that has stopped being `forCustomers` may stay in `events`, so that it blocks no other change."""
    if "url" in given:
        portal_rules.check_https(op, given["url"], "for a customer's endpoint")
    if given.get("oauth2"):
        portal_rules.check_https(op, given["oauth2"].token_url, "for a customer's endpoint", "oauth2.tokenUrl")
    format_name: str = given.get("format") or before["format"]
    wire_format = all_formats()[format_name]
    if wire_format.uses_service_token:
        raise ValidationError(f"format: {format_name} sends a service token, which a customer's endpoint must not get")
    added = [name for name in given.get("events", ()) if name not in before["events"]]
    subscriptions.check_for_customers(op.db, added, wire_format)


def _keys(vault: Vault, owner: Owner, before: Row, after: Row) -> Row:
    """A new secret brings a new key pair, and the old private key lasts as long as the old secret."""
    overlaps = after["old_secret"] is not None
    if before["private_key"] and after["secret"] == before["secret"]:
        return {"old_private_key": before["old_private_key"] if overlaps else None}
    key = key_pairs.generate()
    return {
        "public_key": key_pairs.PrivateKey(key).public_key,
        "private_key": vault.encrypt(owner, key),
        "old_private_key": before["private_key"] if overlaps else None,
    }


def _view(op: Operation, row: Row, now: datetime) -> EndpointView:
    until = row["old_secret_until"]
    stack = op.runtime.settings.stack
    shown = {
        "external_id": roles.external_id(stack, row["tenant_id"]) if stack and row["role_arn"] else None,
        "asymmetric": row["public_key"] is not None,
        "overlap_until": until if until and until > now else None,
        "health": health.of(row),
    }
    view: EndpointView = EndpointView.model_validate(row | setting.shown(EndpointDraft, row) | shown)
    return view
