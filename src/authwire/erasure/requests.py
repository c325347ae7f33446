"""Turns a request for an erasure into its job."""

from typing import Annotated

from pydantic import Field

from authwire import jobs
from authwire.db.database import Row, Scope
from authwire.erasure import erasing, person, selections
from authwire.erasure.person import Person
from authwire.events.catalog import CATALOG
from authwire.identity import applicants, invitations, throttle
from authwire.infra.errors import Conflict, ValidationError
from authwire.operation import Commit, Operation
from authwire.outbox import event_types
from authwire.search import subjects
from authwire.tenants.audit import LogType
from authwire.values.models import AggregateId, Input, Label, View


class ErasureDraft(Input):
    aggregate_id: AggregateId = Field(description="The id of a deleted user, or of an aggregate of your own.")
    types: Annotated[list[Label], Field(min_length=1, max_length=200)] | None = Field(
        None, description="Only events of these types. Required unless the id was a directory user's."
    )
    dry_run: bool = Field(False, description="If true, the events are only counted.")


class Erasure(View):
    count: int = Field(description="How many events it covers that were not erased already.")


def erase(op: Operation, draft: ErasureDraft) -> Erasure:
    _check_types(op.db, draft.types or [])
    user_id = _deleted_user(op.db, draft.aggregate_id)
    if not (user_id or draft.types):
        raise ValidationError(
            "types: is required, since no directory user is known to have had this id, and ids of different kinds"
            " of aggregate may be the same"
        )
    traced = person.trace(op.db, user_id, op.runtime.clock.now()) if user_id else None
    aggregate_id = user_id or draft.aggregate_id
    steps: list[Row] = [{"by": "aggregate", "id": aggregate_id}, {"by": "user", "id": aggregate_id}]
    if traced:
        steps += _events_elsewhere(op.db, traced)
    # The erasure ends here: the aggregate may go on to have new events.
    last = op.db.value("SELECT coalesce(max(seq), 0) FROM authwire.outbound_events WHERE tenant_id = %(tenant)s")
    limits = {"types": draft.types, "last": last}
    count = selections.count(op.db, steps, limits)
    if draft.dry_run:
        return Erasure(count=count)
    with op.commit() as tx:
        if traced:
            # An application's own invitation events may have ids of any form.
            invitations.delete(tx, [each for each in traced.invitations if subjects.UUID.fullmatch(each)])
            throttle.forget(tx, [each.email for each in traced.addresses if not each.is_held])
            steps = _with_logs(steps, aggregate_id, traced)
        jobs.start(op.runtime, tx, erasing.KIND, jobs.Job({"steps": steps, "limits": limits}))
    return Erasure(count=count)


def erase_customer(op: Operation, tx: Commit, customer: str) -> bool:
    """Erase the events that this customer has so far. Returns whether it has any."""
    last = tx.value(
        "SELECT max(seq) FROM authwire.outbound_events WHERE tenant_id = %(tenant)s AND customer = %(id)s", id=customer
    )
    if last:
        state = {"steps": [{"by": "customer", "id": customer}], "limits": {"types": None, "last": last}}
        jobs.start(op.runtime, tx, erasing.OF_CUSTOMER, jobs.Job(state))
    return bool(last)


def _check_types(db: Scope, names: list[str]) -> None:
    """A misspelt type would leave its events whole. One that has been deleted may still have events."""
    for name in sorted(set(names) - CATALOG.keys() - event_types.registered_among(db, names)):
        if "*" in name:
            raise ValidationError(f"types: {name!r} has a wildcard; an erasure can't be undone, so name each type")
        sql = "SELECT 1 FROM authwire.outbound_events WHERE tenant_id = %(tenant)s AND event_type = %(name)s LIMIT 1"
        if not db.one(sql, name=name):
            raise ValidationError(f"types: {name!r} is not an event type; see /api/admin/event-types")


def _deleted_user(db: Scope, aggregate_id: str) -> str | None:
    user_id = aggregate_id.lower() if subjects.UUID.fullmatch(aggregate_id) else None
    if user_id and person.exists(db, user_id):
        raise Conflict("aggregateId: this user exists; delete them first")
    return user_id if user_id and person.was_user(db, user_id) else None


def _events_elsewhere(db: Scope, traced: Person) -> list[Row]:
    of_invitations = db.all(
        "SELECT id FROM authwire.outbound_events WHERE tenant_id = %(tenant)s AND aggregate_id = ANY (%(ids)s::text[])"
        " AND starts_with(event_type, 'invitation.')",
        ids=traced.invitations,
    )
    return [
        {"by": "id", "ids": [row["id"] for row in of_invitations]},
        *({"by": "identity", "id": each, "identities": traced.identities} for each in traced.primaries),
    ]


def _with_logs(event_steps: list[Row], user_id: str, traced: Person) -> list[Row]:
    """Add the steps that erase audit entries.

    Those that an index serves come first. An event is hidden from the moment of the request, but an entry shows until
    its step has run.
    """
    untils = {applicants.email_hash(each.email).hex(): each.until.isoformat() for each in traced.addresses}
    failures = (LogType.SIGN_UP_FAILED, LogType.HOOK_FAILED) if untils else ()
    return [
        {"by": "user_logs", "id": user_id},
        *({"by": "applicant_logs", "hash": each, "until": until} for each, until in untils.items()),
        *event_steps,
        *({"by": "quoting_logs", "type": each.value, "untils": untils} for each in failures),
    ]
