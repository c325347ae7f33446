"""Adding an identity to a user, and removing one."""

from authwire.events.catalog import AccountLinked, AccountUnlinked
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import links, saving, sessions, store, unproven
from authwire.identity.change import changing
from authwire.identity.creation import IdentityDraft
from authwire.identity.proposals import Proposal
from authwire.identity.records import IdentityRecord, UserRecord
from authwire.infra.errors import Conflict, NotFound, ValidationError

MAX_PER_USER = 50


def add(op: HookedOperation, user: UserRecord, draft: IdentityDraft) -> IdentityRecord:
    identity = draft.record(user.email_key)
    if store.with_identity(op.db, identity.provider, identity.subject):
        raise Conflict("subject: this identity belongs to a user already")
    proposal = Proposal.of(user).reviewed(op, Trigger.IDENTITY_PRE_CREATE, identity=identity.snapshot())

    with changing(op, user) as change:
        current = change.user(user.id)
        after = proposal.settled(current)
        draft.record(current.email_key)  # this refuses a password identity if the email has changed meanwhile
        if len(current.identities) >= MAX_PER_USER:
            raise ValidationError(f"identities: a user may have at most {MAX_PER_USER}")
        store.put_identity(change.tx, user.id, unproven.added_to(current, identity))
        links.announce(change, AccountLinked, change.write_and_reload(current), identity)
        saving.save_unannounced(change, current, after)
    return identity


def remove(op: HookedOperation, user: UserRecord, identity_id: str) -> None:
    identity = _removable(user, identity_id)
    proposal = Proposal.of(user).reviewed(op, Trigger.IDENTITY_PRE_DELETE, identity=identity.snapshot())

    with changing(op, user) as change:
        current = change.user(user.id)
        after = proposal.settled(current)
        sessions.revoke_of_identities(change, _removable(current, identity_id))
        store.delete_identity(change.tx, identity_id)
        links.announce(change, AccountUnlinked, change.write_and_reload(current), identity)
        saving.save_unannounced(change, current, after)


def _removable(user: UserRecord, identity_id: str) -> IdentityRecord:
    if not (identity := user.identity(identity_id)):
        raise NotFound("The user has no such identity")
    if len(user.identities) == 1:
        raise Conflict("A user's last identity can't be removed")
    return identity
