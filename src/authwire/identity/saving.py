"""Stores a changed user, with all that follows from the change, whoever made it."""

from dataclasses import replace

from authwire.events.catalog import PasswordUpdated, UserUpdated
from authwire.identity import continuations, linking, sessions, store, throttle, unproven
from authwire.identity.change import Change
from authwire.identity.records import UserRecord, changed_fields, differ
from authwire.tenants.audit import LogType
from authwire.values.names import same_email


def save_unannounced(change: Change, before: UserRecord, after: UserRecord) -> UserRecord:
    """Stores the user and does what follows, such as ending sessions. The change itself gets no event."""
    if not differ(before, after):
        return change.user(before.id)
    moved = not same_email(after.email, before.email)
    if after.email_key != before.email_key and (password := change.user(before.id).password):
        store.put_identity(change.tx, after.id, replace(password, subject=after.email_key))
    if moved:
        unproven.note_new_email(change, after)
    user = change.write_and_reload(after)
    if user.status != before.status:
        continuations.void(change.tx, user.id)
        sessions.revoke_of_users(change, [user, *store.linked_to(change.tx, user.id)], "admin")
    if user.email_verified and (moved or not before.email_verified):
        linking.link_automatically(change, user)
    return change.user(user.id)


def save_announced(change: Change, before: UserRecord, after: UserRecord) -> UserRecord:
    """Emits `user.updated`, and then does all that `save_unannounced` does."""
    if fields := changed_fields(before, after):
        data = UserUpdated(
            changed_fields=fields, email=after.email, name=after.name, email_verified=after.email_verified
        )
        change.emit(data, after.id, after)
    return save_unannounced(change, before, after)


def save_password(
    change: Change,
    user: UserRecord,
    password_hash: str,
    data: PasswordUpdated,
    *,
    chosen_by: unproven.Chooser,
    keep_session: str | None = None,
) -> None:
    """Every new password of an existing user is stored here."""
    identity = unproven.new_password(user, password_hash, chosen_by)
    store.put_identity(change.tx, user.id, identity)
    throttle.clear(change.tx, user.email_key)
    user = change.write_and_reload(user)
    change.emit(data, user.id, user, identity=identity.snapshot(), reason=data.reason)
    continuations.void(change.tx, user.id)
    sessions.revoke_of_user(change, user, "password_change", keep=keep_session)
    done = "reset" if data.reason == "reset" else "changed"
    change.op.audit(LogType.PASSWORD_CHANGED, f"The password was {done}", user.id)
