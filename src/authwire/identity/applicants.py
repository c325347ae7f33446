"""Marks the audit entries of a failed sign-up with a hash of its email.

A failed sign-up makes no user, so an erasure could not find those entries by a user's id.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from authwire.infra.errors import Problem
from authwire.operation import Operation
from authwire.tenants.audit import LogType
from authwire.values import bearer, names

_TAG = "UPDATE authwire.audit_logs SET email_hash = %(hash)s WHERE tenant_id = %(tenant)s"


def email_hash(email: str) -> bytes:
    return bearer.digest(names.canonical_email(email))


def log_failure(op: Operation, email: str | None, description: str) -> None:
    with op.runtime.db.transaction():
        op.audit(LogType.SIGN_UP_FAILED, description)
        if email:
            just_written = "(SELECT currval(pg_get_serial_sequence('authwire.audit_logs', 'seq')))"
            op.db.run(f"{_TAG} AND seq = {just_written}", hash=email_hash(email))


@contextmanager
def tagged_on_failure(op: Operation, email: str, planned_user_id: str) -> Iterator[None]:
    """If the block fails, mark the entries that its hooks left under the id that the user would have had."""
    try:
        yield
    except Problem:
        op.db.run(f"{_TAG} AND user_id = %(id)s", hash=email_hash(email), id=planned_user_id)
        raise
