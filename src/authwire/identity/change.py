"""The commit phase of anything that touches users: its locks, its events and their snapshots."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import psycopg

from authwire.endpoints import subscriptions
from authwire.events.catalog import EventData, UserDeleted, UserSynced
from authwire.events.model import NewEvent
from authwire.identity import store
from authwire.identity.records import UserRecord
from authwire.infra.errors import Conflict
from authwire.operation import Commit, Operation
from authwire.values import jsontext
from authwire.values.models import Json

ID_TAKEN = "id: belongs to another user"
_CONFLICTS = {
    "users_pkey": ID_TAKEN,
    "identities_subject": store.IDENTITY_TAKEN,
    "users_username": store.USERNAME_TAKEN,
}


class Change:
    """An open transaction that changes users. Its events wait until the end, to show each user's final state."""

    def __init__(self, op: Operation, tx: Commit) -> None:
        self.op = op
        self.tx = tx
        self._touched: set[str] = set()
        self._events: list[tuple[NewEvent, UserRecord | None]] = []

    def user(self, user_id: str) -> UserRecord:
        """The user as they now are in this transaction."""
        self._touched.add(user_id)
        return store.get(self.tx, user_id)

    def write_and_reload(self, user: UserRecord) -> UserRecord:
        """Store the user's row as a new version, with no event and no other effect. Most callers want `saving`."""
        store.update_row(self.tx, user, self.tx.now)
        return self.user(user.id)

    def set_primary(self, users: Collection[UserRecord], primary_id: str | None) -> None:
        ids = [user.id for user in users]
        self._touched.update(ids)
        store.set_primary(self.tx, ids, primary_id, self.tx.now)

    def emit(self, data: EventData, aggregate_id: str, user: UserRecord | None = None, **also: object) -> str:
        """Record an event. Its snapshot will show `user` as the transaction leaves them, and `also`."""
        event = NewEvent(data.event_type, aggregate_id, jsontext.dumps(data.to_json()).encode(), also)
        self._events.append((event, user))
        if user:
            self._touched.add(user.id)
        return event.id

    def _finish(self, sync: bool) -> None:
        """Add the `user.synced` events, give each event its snapshot, and hand them all to the transaction."""
        final = {user.id: user for user in store.many(self.tx, self._touched)}
        deleted = [user for event, user in self._events if user and event.type == UserDeleted.event_type]
        if sync and (final or deleted) and subscriptions.anyone_is_owed(self.tx, UserSynced.event_type):
            for each in final.values():
                self.emit(UserSynced(user=each.view()), each.id, each)
            for each in deleted:
                self.emit(UserSynced(user=each.view(), deleted=True), each.id, each, deleted=True)
        snapshots: dict[int, Json] = {}  # one for each record, however many events show it
        for event, user in self._events:
            if user:
                shown = final.get(user.id, user)
                if id(shown) not in snapshots:
                    snapshots[id(shown)] = shown.snapshot()
                event = replace(event, snapshot={"user": snapshots[id(shown)], **(event.snapshot or {})})
            self.tx.events.append(event)


@contextmanager
def changing(op: Operation, *users: UserRecord, user_ids: Collection[str] = (), sync: bool = True) -> Iterator[Change]:
    """Commit a change to these users, who are locked along with their links and their emails' holders.

    With `sync` false, no `user.synced` event is recorded.
    """
    try:
        with op.commit() as tx:
            if users or user_ids:
                store.lock(tx, {*user_ids, *(each.id for each in users)}, {each.email_key for each in users})
            tx.user_id = users[0].id if users else next(iter(user_ids), None)
            change = Change(op, tx)
            yield change
            change._finish(sync)
    except psycopg.errors.UniqueViolation as error:
        if message := _CONFLICTS.get(error.diag.constraint_name or ""):
            raise Conflict(message) from None
        raise
