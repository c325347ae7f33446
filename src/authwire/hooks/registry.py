"""Creating, changing and deleting blocking hooks. None of it ever calls one."""

from dataclasses import asdict

from pydantic.alias_generators import to_camel

from authwire.aws.vault import Owner
from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.hooks import health
from authwire.hooks.models import TEMPLATE_TRIGGERS, Hook, HookChange, HookDraft, HookQuery, HookView, NewHook
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.operation import Commit, Operation
from authwire.signing import secrets
from authwire.values import setting
from authwire.values.models import new_id
from authwire.wire import credentials, transports
from authwire.wire.credentials import Credentials
from authwire.wire.transports.http import Http

MAX_PER_TRIGGER = 20

DEFAULTS: Row = {
    "name": None,
    "url": None,
    "template": None,
    "format": "authgear",
    "position": None,
    "on_failure": "deny",
    "is_active": True,
    "secret": None,
    "old_secret": None,
    "old_secret_until": None,
    **dict.fromkeys([*credentials.NAMES, credentials.ORIGIN]),
    **setting.columns(Credentials, dict.fromkeys(credentials.NAMES)),
}
_COLUMNS = ("trigger", *DEFAULTS)
_SELECT = "SELECT * FROM authwire.hooks WHERE tenant_id = %(tenant)s"
_SHOWN = f"""
    SELECT * FROM (
        SELECT id, name, trigger, url, template, format, position, on_failure, is_active, created_at, updated_at,
               oauth2_shown, client_certificate_shown, ca_certificate,
               row_number() OVER (ORDER BY position, seq) AS seq
        FROM authwire.hooks WHERE tenant_id = %(tenant)s
    ) AS h, {health.JOIN}
"""


def create(op: Operation, draft: HookDraft) -> NewHook:
    given = draft.given()
    generated = secrets.generate() if draft.url and not draft.secret else None
    row = changed(op, {**DEFAULTS, "id": new_id()}, given | ({"secret": generated} if generated else {}))
    with op.commit() as tx:
        last = _make_room(tx, row)
        if row["position"] is None:
            row["position"] = last + 1
        tx.run(
            f"INSERT INTO authwire.hooks (id, tenant_id, created_at, updated_at, {', '.join(_COLUMNS)})"
            f" VALUES (%(id)s, %(tenant)s, %(now)s, %(now)s, {', '.join(f'%({c})s' for c in _COLUMNS)})",
            **row,
            now=tx.now,
        )
        return NewHook(**dict(get(op, row["id"])), secret=generated)


def update(op: Operation, hook_id: str, change: HookChange) -> HookView:
    before = row_of(op.db, hook_id)
    after = changed(op, before, change.given())
    op.note_changes(HookChange.model_fields, before, after)
    with op.commit() as tx:
        _make_room(tx, after)
        if row_of(tx, hook_id) != before:
            raise Conflict("The hook was changed by another request meanwhile; try again")
        tx.run(
            f"UPDATE authwire.hooks SET updated_at = %(now)s, {', '.join(f'{c} = %({c})s' for c in _COLUMNS)}"
            " WHERE tenant_id = %(tenant)s AND id = %(id)s",
            **after,
            now=tx.now,
        )
        return get(op, hook_id)


def delete(op: Operation, hook_id: str) -> None:
    with op.commit() as tx:
        if not tx.run("DELETE FROM authwire.hooks WHERE tenant_id = %(tenant)s AND id = %(id)s", id=hook_id):
            raise NotFound("There is no such hook")


def get(op: Operation, hook_id: str) -> HookView:
    return _view(_found(op.db.one(f"{_SHOWN} WHERE id = %(id)s", id=hook_id, now=op.now())))


def page(op: Operation, query: HookQuery) -> pages.Page[HookView]:
    """List hooks in the order in which they run."""
    select = f"{_SHOWN} WHERE (%(trigger)s::text IS NULL OR trigger = %(trigger)s)"
    trigger = query.trigger.value if query.trigger else None
    return pages.fetch(op.db, select, query, _view, trigger=trigger, now=op.now())


def shown(op: Operation) -> list[HookView]:
    return [_view(row) for row in op.db.all(f"{_SHOWN} ORDER BY seq", now=op.now())]


def active(db: Scope) -> list[Hook]:
    return [Hook.of(row) for row in db.all(f"{_SELECT} AND is_active ORDER BY position, seq")]


def row_of(db: Scope, hook_id: str) -> Row:
    return _found(db.one(f"{_SELECT} AND id = %(id)s", id=hook_id))


def _view(row: Row) -> HookView:
    return HookView.model_validate({**row, **setting.shown(Credentials, row), "health": health.of(row)})


def _found(row: Row | None) -> Row:
    if not row:
        raise NotFound("There is no such hook")
    return row


def changed(op: Operation, before: Row, given: Row) -> Row:
    """The hook's row with these fields changed, once they have been checked and any new secret encrypted."""
    secret, overlap = given.pop("secret", None), given.pop("overlap_seconds", None)
    row = before | given
    row["trigger"] = str(row["trigger"])
    if (row["url"] is None) == (row["template"] is None):
        raise ValidationError("url: a hook needs either a url or a template, and can't have both")
    if row["template"] and TEMPLATE_TRIGGERS[row["template"]] != row["trigger"]:
        raise ValidationError(f"trigger: {row['template']} runs at {TEMPLATE_TRIGGERS[row['template']]}")
    if row["url"] and not (secret or row["secret"]):
        raise ValidationError("secret: is required when a template hook is given a url")
    if given.get("url"):
        if not transports.kind_of(row["url"]).gives_answer:
            raise ValidationError("url: a blocking hook needs an answer, which a queue or a bus can't give")
        base_url = op.tenant.settings.base_url
        transports.check(row["url"], tenant_id=op.tenant.id, base_url=base_url, settings=op.runtime.settings)
    owner = Owner(op.tenant.id, "hook", row["id"])
    row |= _credentials(op, owner, before, given)
    return row | asdict(Hook.of(row).sealed.rotated(op.runtime.vault, owner, op.runtime.clock, secret, overlap))


def _credentials(op: Operation, owner: Owner, before: Row, given: Row) -> Row:
    """Their columns after the change. A hook that becomes a template or a function loses them."""
    url = given.get("url", before["url"])
    if not url or transports.kind_of(url) is not Http:
        if named := [to_camel(name) for name in credentials.NAMES if given.get(name)]:
            raise ValidationError(f"{named[0]}: is only for {Http.options.only_for}")
        given = given | dict.fromkeys(credentials.NAMES)
    origin = credentials.bound(before, given, base_url=op.tenant.settings.base_url, settings=op.runtime.settings)
    texts = setting.to_seal(Credentials, given)
    sealed = {name: text and op.runtime.vault.encrypt(owner, text) for name, text in texts.items()}
    return origin | setting.columns(Credentials, given) | sealed


def _make_room(tx: Commit, row: Row) -> int:
    """Check that the hook's name is free and its trigger has room. Gives the last position of the trigger's others."""
    tx.lock("hooks", "all")
    if row["name"] and tx.one(f"{_SELECT} AND name = %(name)s AND id <> %(id)s", name=row["name"], id=row["id"]):
        raise Conflict(f"name: another hook is named {row['name']!r}")
    (others,) = tx.all(
        "SELECT count(*), coalesce(max(position), 0) AS last FROM authwire.hooks"
        " WHERE tenant_id = %(tenant)s AND trigger = %(trigger)s AND id <> %(id)s",
        trigger=row["trigger"],
        id=row["id"],
    )
    if others["count"] >= MAX_PER_TRIGGER:
        raise ValidationError(f"trigger: may have at most {MAX_PER_TRIGGER} hooks")
    return int(others["last"])
