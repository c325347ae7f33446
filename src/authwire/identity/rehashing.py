"""Replaces an imported hash with one of ours, once a sign-in has shown the password."""

from dataclasses import replace

from authwire.identity import foreign_hashes, passwords, store
from authwire.identity.records import IdentityRecord, UserRecord
from authwire.operation import Operation


def with_own_hash(op: Operation, holder: UserRecord, checked: IdentityRecord, password: str) -> IdentityRecord:
    """Replace the hash of `checked` if it is an imported one, and return the identity with the hash that it now has.

    The password is the same, so there is no event and no session ends. If the password was changed meanwhile, the
    change stays and `checked` is returned as it came, which the sign-in's last check then refuses.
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
