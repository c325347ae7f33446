"""The job that sends one endpoint a `user.created` for each user who is in the directory already."""

from dataclasses import asdict

from pydantic import Field

from authwire import jobs
from authwire.db import routines
from authwire.db.database import Row
from authwire.endpoints import registry
from authwire.events.catalog import UserCreated
from authwire.events.model import NewEvent, Origin
from authwire.identity import store as users
from authwire.identity.records import UserRecord
from authwire.infra.errors import Conflict
from authwire.operation import Commit, Operation
from authwire.outbox import store
from authwire.runtime import Runtime
from authwire.values import jsontext
from authwire.values.models import Input, View

_SLICE = 200  # users. They can't sign in until their slice commits


class BackfillRequest(Input):
    dry_run: bool = Field(False, description="If true, the users are only counted.")


class Backfill(View):
    count: int = Field(description="How many users will be sent. With a `filter`, an upper bound.")


def start(op: Operation, endpoint_id: str, asked: BackfillRequest) -> Backfill:
    _check(op, registry.row_of(op.db, endpoint_id))
    (found,) = op.db.all("SELECT count(*), max(seq) AS last FROM authwire.users WHERE tenant_id = %(tenant)s")
    if not asked.dry_run:
        with op.commit() as tx:
            # With the endpoint locked, turning it off either comes first or ends the job.
            _check(op, registry.row_of(tx, endpoint_id, lock=True))
            tx.run(  # a second request starts over, and does not run beside the first
                "DELETE FROM authwire.jobs WHERE tenant_id = %(tenant)s AND endpoint_id = %(id)s AND kind = %(kind)s",
                id=endpoint_id,
                kind=KIND.name,
            )
            state = {"reached": 0, "last": found["last"] or 0, "language": op.context()["language"]}
            jobs.start(op.runtime, tx, KIND, jobs.Job(state, endpoint_id))
    return Backfill(count=found["count"])


def _check(op: Operation, endpoint: Row) -> None:
    if not endpoint["is_active"]:
        raise Conflict("The endpoint is inactive, since it was turned off or disabled; turn it on first")
    if endpoint["customer"] is not None:
        raise Conflict("The endpoint is a customer's, and the directory's users belong to no customer")
    if not op.db.one(
        "SELECT 1 FROM authwire.endpoints w WHERE w.tenant_id = %(tenant)s AND w.id = %(id)s"
        f" AND {routines.name('is_owed')}(w, %(type)s, NULL)",
        id=endpoint["id"],
        type=UserCreated.event_type,
    ):
        raise Conflict("The endpoint does not subscribe to user.created, which is what a backfill sends")


def _advance(runtime: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    """The users are locked, so that a later change to one of them is also recorded later."""
    limit = min(limit, _SLICE)
    rows = tx.all(
        "SELECT id, seq FROM authwire.users WHERE tenant_id = %(tenant)s AND seq > %(reached)s AND seq <= %(last)s"
        " ORDER BY seq LIMIT %(limit)s FOR SHARE",
        reached=job.state["reached"],
        last=job.state["last"],
        limit=limit,
    )
    events = [_event(user, job.endpoint_id) for user in users.many(tx, [row["id"] for row in rows])]
    if events:
        context = asdict(Origin("system")) | {"language": job.state["language"]}
        now = runtime.clock.now()
        store.append(tx, events, context, now, claim=0, until=now)
        # The topic brings no message for these. One wakes a worker, which finds the rest.
        tx.afterwards.append(lambda: runtime.queue.send({events[0].id: tx.tenant_id}))
    return jobs.Progress(len(rows), job.state | {"reached": rows[-1]["seq"]} if len(rows) == limit else None)


def _event(user: UserRecord, endpoint_id: str | None) -> NewEvent:
    """How a user came to be is not stored, so each counts as made by an admin, as an imported one does."""
    data = UserCreated(
        email=user.email,
        name=user.name,
        email_verified=user.email_verified,
        created_via="admin",
        client_id=None,
        invitation_id=None,
    )
    data_json = jsontext.dumps(data.to_json() | {"backfill": True}).encode()
    return NewEvent(data.event_type, user.id, data_json, {"user": user.snapshot()}, audience=endpoint_id)


KIND = jobs.Kind("backfill", _advance)
