"""The mechanism behind every write: prepare with no transaction open, commit, then publish."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime

from pydantic.alias_generators import to_camel

from authwire.db.database import Database, Scope, Visibility
from authwire.events import languages
from authwire.events.model import Event, NewEvent, Origin
from authwire.infra.telemetry import logger
from authwire.outbox import publisher, store
from authwire.runtime import Runtime
from authwire.tenants import audit
from authwire.tenants.audit import Actor, LogType, Outcome
from authwire.tenants.tenants import Tenant
from authwire.values.models import Input, Json


class Commit(Scope):
    """An open transaction, and what is to be written with it and done after it."""

    def __init__(self, database: Database, tenant_id: str, visibility: Visibility, now: datetime) -> None:
        super().__init__(database, tenant_id, visibility)
        self.now = now
        self.user_id: str | None = None  # whom the operation is about, for the audit log
        self.events: list[NewEvent] = []
        self.afterwards: list[Callable[[], object]] = []  # the relay must be able to make up for any that fails

    def run_afterwards(self) -> None:
        """Call it once the transaction has committed. The write stands, so a failure here is only logged."""
        for step in self.afterwards:
            try:
                step()
            except Exception:
                logger.exception("after-commit-failed")


class Operation:
    """One request, or one step of the relay, on behalf of one tenant."""

    def __init__(self, runtime: Runtime, tenant: Tenant, origin: Origin, visibility: Visibility) -> None:
        self.runtime = runtime
        self.tenant = tenant
        self.origin = origin
        self.db = Scope(runtime.db, tenant.id, visibility)
        # These two are for the audit log alone. They are no part of `origin`, which goes out in events.
        self.actor: Actor | None = None
        self.changed_fields: Sequence[str] = ()
        self._was_refused = False

    def now(self) -> datetime:
        """The time, to the millisecond that answers and events show."""
        now = self.runtime.clock.now()
        return now.replace(microsecond=now.microsecond // 1000 * 1000)

    def context(self) -> Json:
        """What events and hooks are told about the request."""
        language = languages.best_match(self.origin.preferred_languages, self.tenant.settings.languages)
        context = {**asdict(self.origin), "language": language}
        if not self.origin.traceparent:
            del context["traceparent"]
        return context

    def audit(
        self, kind: LogType, description: str, user_id: str | None = None, *, outcome: Outcome | None = None
    ) -> None:
        """Write an audit entry. Inside `commit` it commits or rolls back with the change, and outside at once."""
        # Once a hook has refused, the entry for the sign-up or sign-in that it stopped also says "refused".
        self._was_refused |= outcome == "refused"
        audit.write(
            self.db,
            self.origin,
            self.now(),
            kind,
            description,
            user_id=user_id,
            outcome=outcome or ("refused" if self._was_refused else kind.usual_outcome),
            actor=self.actor,
            changed_fields=self.changed_fields if kind is LogType.ADMIN_WRITE else (),
        )

    def note_given(self, body: Input) -> None:
        """Have the audit log name the fields that this body sets."""
        self.changed_fields = [type(body).model_fields[name].alias or name for name in body.model_fields_set]

    def note_changes(self, fields: Iterable[str], before: Json, after: Json) -> None:
        """Have the audit log name those of these fields that differ, and not all that the request gave."""
        self.changed_fields = [to_camel(name) for name in fields if before.get(name) != after.get(name)]

    @contextmanager
    def commit(self) -> Iterator[Commit]:
        """One transaction for the block's writes and events. Once it has committed, they are published."""
        tx = Commit(self.runtime.db, self.tenant.id, self.db.visibility, self.now())
        with self.runtime.db.transaction():
            yield tx
            events = self._seal(tx)
        if events:
            tx.afterwards.insert(0, lambda: publisher.publish_briefly(self.runtime, events))
        tx.run_afterwards()

    def _seal(self, tx: Commit) -> list[Event]:
        """Make the transaction's last writes: an admin's audit entry, and the events, which it returns."""
        if self.origin.triggered_by == "admin_api":
            self.audit(LogType.ADMIN_WRITE, f"{self.origin.method} {self.origin.path}", tx.user_id)
        if not tx.events:
            return []
        now = self.now()
        claim, until = publisher.REQUEST_EVENTS, now + publisher.LEASE
        return store.append(tx, tx.events, self.context(), now, claim=claim, until=until, about=tx.user_id)
