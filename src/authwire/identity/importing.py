"""Brings in a batch of users from another system. Each row stands or falls alone, and none changes a user."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, SkipValidation

from authwire.db.database import Scope
from authwire.hooks.chain import HookedOperation
from authwire.identity import creation, foreign_hashes, store
from authwire.identity.change import Change, changing
from authwire.identity.creation import IdentityDraft, UserDraft
from authwire.identity.records import PASSWORD, UserRecord
from authwire.identity.users import MAX_IDENTITIES
from authwire.infra.errors import Conflict, Problem, Unavailable, ValidationError
from authwire.infra.stopwatch import Stopwatch
from authwire.values.models import Id, Input, View
from authwire.values.names import canonical_email, canonical_username

MAX_ROWS = 100
# All the rows together get this long. The gateway allows 29 s, and the last row may still have to publish.
_SECONDS = 24

_HOLDERS = """
    SELECT id, 'id' AS field FROM authwire.users WHERE tenant_id = %(tenant)s AND id = %(id)s
    UNION ALL
    SELECT id, 'email' FROM authwire.users WHERE tenant_id = %(tenant)s AND email_key = ANY (%(emails)s::text[])
    UNION ALL
    SELECT i.user_id, 'identity' FROM unnest(%(providers)s::text[], %(subjects)s::text[]) AS given (provider, subject),
        LATERAL (SELECT user_id FROM authwire.identities WHERE tenant_id = %(tenant)s
                 AND provider = given.provider AND subject = given.subject OFFSET 0) AS i
"""


class ImportedUser(UserDraft):
    identities: list[IdentityDraft] = Field(
        default_factory=list, max_length=MAX_IDENTITIES - 2, description="More identities, besides `identity`."
    )
    status: Literal["active", "deactivated"] = "active"

    def identity_drafts(self) -> list[IdentityDraft]:
        return list(dict.fromkeys([*super().identity_drafts(), *self.identities]))

    def planned(self, now: datetime) -> UserRecord:
        if self.password and foreign_hashes.resembles_hash(self.password):
            raise ValidationError("password: looks like a hash, which belongs in passwordHash")
        return replace(super().planned(now), status=self.status)


class Import(Input):
    # Validated one by one, so that a bad row refuses only itself.
    users: list[Annotated[ImportedUser, SkipValidation]] = Field(min_length=1, max_length=MAX_ROWS)
    dry_run: bool = Field(
        False, description="If true, the rows are checked, but nothing is stored and no hook is asked."
    )
    quiet_events: bool = Field(False, description="If true, no event is recorded and no hook is asked.")


class RowResult(View):
    outcome: Literal["created", "skipped", "refused", "deferred"] = Field(
        description="`deferred` means that the call ran out of time before this row, so send it again."
    )
    user_id: Id | None = Field(None, description="The new user, or the one who exists.")
    cause: str | None = Field(None, description="Why it was refused, or how the user who exists differs from it.")


class ImportResults(View):
    results: list[RowResult] = Field(description="One for each row, in order.")


def run(op: HookedOperation, batch: Import) -> ImportResults:
    last_start = _SECONDS - op.tenant.settings.hook_chain_timeout_seconds
    watch, rehearsal = Stopwatch(), _Rehearsal()
    results: list[RowResult] = []
    for row in batch.users:
        if results and watch.seconds > last_start:
            results.append(RowResult(outcome="deferred"))
            continue
        try:
            results.append(_import(_for_one_row(op), ImportedUser.read(row), batch, rehearsal))
        except Unavailable:  # no fault of the row's
            raise
        except Problem as problem:
            results.append(RowResult(outcome="refused", cause=problem.message))
    return ImportResults(results=results)


class _Rehearsal:
    """A dry run stores nothing, so this remembers what its earlier rows would have taken."""

    def __init__(self) -> None:
        self._names: set[object] = set()
        self._usernames: set[str] = set()

    def outcome(self, db: Scope, user: UserRecord) -> RowResult:
        names = {user.id, ("email", canonical_email(user.email))}
        names |= {("identity", each.provider, each.subject) for each in user.identities}
        if names & self._names:
            return RowResult(outcome="skipped")
        creation.check_free(db, user)
        if user.username:
            if canonical_username(user.username) in self._usernames:
                raise Conflict(store.USERNAME_TAKEN)
            self._usernames.add(canonical_username(user.username))
        self._names |= names
        return RowResult(outcome="created")


def _import(op: HookedOperation, row: ImportedUser, batch: Import, rehearsal: _Rehearsal) -> RowResult:
    user = row.planned(op.now())
    if skipped := _skipped(op.db, row, user):
        return skipped
    if batch.dry_run:
        return rehearsal.outcome(op.db, user)
    op.note_given(row)
    try:
        if batch.quiet_events:
            _create_quietly(op, creation.with_password(user, row))
        else:
            user = creation.create(op, row, "admin", also=_require_sole_holder)
    except Conflict:
        if skipped := _skipped(op.db, row, user):  # another request made them meanwhile
            return skipped
        raise
    return RowResult(outcome="created", user_id=user.id)


def _for_one_row(op: HookedOperation) -> HookedOperation:
    """A fresh operation, so that each row's hooks get as much time as a whole request's do."""
    own = HookedOperation(op.runtime, op.tenant, op.origin, op.db.visibility)
    own.actor = op.actor
    return own


def _create_quietly(op: HookedOperation, user: UserRecord) -> None:
    with changing(op, user, sync=False) as change:
        store.insert(change.tx, user)
        _require_sole_holder(change, user)


def _require_sole_holder(change: Change, user: UserRecord) -> None:
    """Refuse the row if another user has its email. The email must be locked.

    Two users with one email could be linked, and an import must not change a user who exists.
    """
    if change.tx.one(
        "SELECT 1 FROM authwire.users"
        " WHERE tenant_id = %(tenant)s AND email_key = ANY (%(emails)s::text[]) AND id <> %(id)s",
        emails=store.email_spellings(change.tx, user.email_key),
        id=user.id,
    ):
        raise Conflict("email: belongs to another user")


def _skipped(db: Scope, row: ImportedUser, user: UserRecord) -> RowResult | None:
    """The result `skipped` if some user has the row's id, its email or one of its identities, or else None."""
    social = [each for each in user.identities if each.provider != PASSWORD]
    found = db.all(
        _HOLDERS,
        id=row.id,
        emails=store.email_spellings(db, user.email_key),
        providers=[each.provider for each in social],
        subjects=[each.subject for each in social],
    )
    if not found:
        return None
    first = min(found, key=lambda each: ("id", "email", "identity").index(each["field"]))
    shared = [each["field"] for each in found if each["id"] == first["id"]]
    cause = None
    if "email" not in shared:
        cause = f"{first['field']}: belongs to a user with another email"
    elif row.id and "id" not in shared:
        cause = "email: belongs to a user with another id"
    elif shared.count("identity") < len(social):
        cause = "email: belongs to a user who lacks this row's identities"
    return RowResult(outcome="skipped", user_id=first["id"], cause=cause)
