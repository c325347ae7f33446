"""Ties the audit entries of a failed sign-up to its email. It made no user, whose id an erasure could look for."""

from collections.abc import Iterator
from contextlib import contextmanager

from authwire.infra import bearer, names
from authwire.infra.errors import Problem
from authwire.operation import Operation
from authwire.tenants.audit import LogType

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
    """For what hooks' refusals and failures log under the id that the user would have had."""
    try:
        yield
    except Problem:
        op.db.run(f"{_TAG} AND user_id = %(id)s", hash=email_hash(email), id=planned_user_id)
        raise
