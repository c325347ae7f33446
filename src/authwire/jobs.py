"""Work that grows with the data: the request does the first slice, and the relay does the rest.

A slice and the record of how far it came are one transaction, which holds the job's row. So passes may overlap, and a
slice that is killed is simply done again. A new kind of job is a `Kind`, listed in `relay.JOBS`.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from psycopg.errors import LockNotAvailable
from psycopg.types.json import Jsonb

from authwire.db import session_settings
from authwire.db.database import EVERYTHING, Row
from authwire.db.plans import PLANS_OFF
from authwire.infra.telemetry import logger
from authwire.operation import Commit
from authwire.runtime import Runtime

SLICE = 2000  # rows

_LOCK_WAITS_PER_PASS = 4
_SLICE_SETTINGS = {
    # Well under Postgres's deadlock timeout, so that in a deadlock the slice gives way and not a worker.
    "lock_timeout": "250ms",
    # A job can outgrow a table's statistics in seconds. Whatever they say, a slice must walk an index.
    **dict.fromkeys(PLANS_OFF, "off"),
}


@dataclass(frozen=True)
class Job:
    state: Row  # JSON. It is stored, so a later release must still be able to read it
    endpoint_id: str | None = None


@dataclass(frozen=True)
class Progress:
    rows: int  # how many the slice looked at
    state: Row | None  # for the next slice, or None if the job is finished


@dataclass(frozen=True)
class Kind:
    name: str
    advance: Callable[[Runtime, Commit, Job, int], Progress]  # does one slice of at most so many rows


def start(runtime: Runtime, tx: Commit, kind: Kind, job: Job) -> None:
    """Do the first slice in the caller's transaction, and store the job unless that finishes it.

    Every slice sees the whole tenant, as the relay does. So the job's state must say all that limits it.
    """
    progress = _try_slice(runtime, tx.unrestricted(), kind, job)
    state = progress.state if progress else job.state
    if state is not None:
        tx.run(
            "INSERT INTO authwire.jobs (tenant_id, kind, endpoint_id, state, created_at)"
            " VALUES (%(tenant)s, %(kind)s, %(endpoint_id)s, %(state)s, %(now)s)",
            kind=kind.name,
            endpoint_id=job.endpoint_id,
            state=Jsonb(state),
            now=tx.now,
        )


def end_all(tx: Commit, endpoint_id: str) -> None:
    """End an endpoint's jobs. This waits for a slice under way, so the caller's next statement sees all they did."""
    tx.run("DELETE FROM authwire.jobs WHERE tenant_id = %(tenant)s AND endpoint_id = %(id)s", id=endpoint_id)


class Turns:
    """One relay pass over the stored jobs. Tenants take turns, and so do the jobs of one tenant."""

    def __init__(self, runtime: Runtime, kinds: Sequence[Kind]) -> None:
        self._runtime = runtime
        self._kinds = {kind.name: kind for kind in kinds}  # a kind that only a later release knows is left to it
        self._round: list[str] = []  # the tenants that have yet to get their turn
        self._round_was_idle = False
        self._lock_waits: Counter[int] = Counter()
        self._set_aside: list[int] = []  # jobs that failed or kept meeting locks, and wait for the next pass
        self._error: Exception | None = None

    def advance_next(self, limit: int) -> int:
        """Do slices until they come to `limit` rows. A job's failure is raised only when the others are finished."""
        rows = 0
        while rows < limit:
            if not self._round:
                self._round = [] if self._round_was_idle else self._waiting_tenants()
                self._round_was_idle = True
            if self._round:
                rows += self._take_turn(self._round.pop(0))
            elif self._error:
                raise self._error
            else:
                break
        return rows

    def _waiting_tenants(self) -> list[str]:
        rows = self._runtime.db.all("SELECT tenant_id FROM authwire.jobs GROUP BY tenant_id ORDER BY max(turn_at)")
        return [row["tenant_id"] for row in rows]

    def _take_turn(self, tenant_id: str) -> int:
        tx = Commit(self._runtime.db, tenant_id, EVERYTHING, self._runtime.clock.now())
        row = None
        try:
            with self._runtime.db.transaction():
                if not (row := self._claim(tx)):
                    return 0
                self._round_was_idle = False
                rows = self._advance(tx, row)
        except Exception as error:
            if not row:
                raise
            logger.exception("job-failed", kind=row["kind"], tenant_id=tenant_id, webhook_id=row["endpoint_id"])
            self._set_aside.append(row["id"])
            self._error = error
            return 0
        tx.run_afterwards()
        return rows

    def _claim(self, tx: Commit) -> Row | None:
        return tx.one(
            """
            SELECT id, kind, endpoint_id, state FROM authwire.jobs
            WHERE tenant_id = %(tenant)s AND kind = ANY (%(kinds)s) AND id <> ALL (%(set_aside)s::bigint[])
            ORDER BY turn_at LIMIT 1 FOR UPDATE SKIP LOCKED
            """,
            kinds=list(self._kinds),
            set_aside=self._set_aside,
        )

    def _advance(self, tx: Commit, row: Row) -> int:
        job = Job(row["state"], row["endpoint_id"])
        progress = _try_slice(self._runtime, tx, self._kinds[row["kind"]], job)
        if not progress:
            self._lock_waits[row["id"]] += 1
            if self._lock_waits[row["id"]] >= _LOCK_WAITS_PER_PASS:
                self._set_aside.append(row["id"])
            progress = Progress(0, job.state)
        if progress.state is None:
            tx.run("DELETE FROM authwire.jobs WHERE tenant_id = %(tenant)s AND id = %(id)s", id=row["id"])
        else:
            tx.run(
                "UPDATE authwire.jobs SET state = %(state)s, turn_at = clock_timestamp()"
                " WHERE tenant_id = %(tenant)s AND id = %(id)s",
                id=row["id"],
                state=Jsonb(progress.state),
            )
        return progress.rows


def _try_slice(runtime: Runtime, tx: Commit, kind: Kind, job: Job) -> Progress | None:
    """Do one slice. Returns None, with nothing changed, if someone else has locked a row that it needs."""
    settings = (f"SET LOCAL {name} = '{value}'" for name, value in _SLICE_SETTINGS.items())
    runtime.db.execute("; ".join(["SAVEPOINT slice", *settings]))
    try:
        progress = kind.advance(runtime, tx, job, SLICE)
    except LockNotAvailable:
        runtime.db.execute("ROLLBACK TO SAVEPOINT slice")
        return None
    runtime.db.execute("; ".join(f"SET LOCAL {name} = '{session_settings.SETTINGS[name]}'" for name in _SLICE_SETTINGS))
    return progress
