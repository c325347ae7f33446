"""Replaces an imported hash with one of ours, once a sign-in has shown the password."""

from dataclasses import replace

from authwire.identity import foreign_hashes, passwords, store
from authwire.identity.records import IdentityRecord, UserRecord
from authwire.operation import Operation


def with_own_hash(op: Operation, holder: UserRecord, checked: IdentityRecord, password: str) -> IdentityRecord:
    """`checked`, with the hash that now stands for this password. It is the same password, so nothing else follows.

    If the password was changed meanwhile, the change stays, and the sign-in's own last check refuses what this returns.
    """
    if not (checked.password_hash and foreign_hashes.is_foreign(checked.password_hash)):
        return checked
    own = passwords.hash_password(password)
    with op.commit() as tx:
        store.lock(tx, [holder.id], [])
        latest = store.holder_of(tx, checked.id)
        current = latest.identity(checked.id) if latest else None
        if current and current.password_hash == checked.password_hash:
            store.replace_hash(tx, current.id, own)
            return replace(checked, password_hash=own)
    # Another sign-in may have got here first.
    if current and passwords.matches(password, current.password_hash):
        return replace(checked, password_hash=current.password_hash)
    return checked
