"""A worker's statement on its own, to play one that claims and then dies, stalls or comes back late."""

from datetime import UTC, datetime

from authwire.delivery.exchange import Offer, Room, exchange
from authwire.infra.models import new_id

_BYTES = 1 << 20


class BareWorker:
    def __init__(self, runtime):
        self._runtime = runtime
        self._identity = {"worker": new_id(), "started": datetime.now(UTC)}

    def claim(self, *event_ids, slots=10):
        """It never offers to cover for others, so real workers don't leave work to it."""
        room = Room(slots, _BYTES)
        return self.exchange(event_ids, quick=room, slow=room, seconds=100, has_returned=True, is_fresh=False).claims

    def record(self, *outcomes):
        return self.exchange((), outcomes=outcomes)

    def exchange(self, event_ids, **fields):
        fields.setdefault("is_first", bool(event_ids))
        return exchange(self._runtime, Offer(**self._identity, events=event_ids, **fields))

    def cover(self):
        """Show as awake with room to spare, so that workers that start later leave their events to it."""
        room = Room(200, _BYTES)
        return self.exchange((), quick=room, slow=room, seconds=100, is_idle=False).claims

    def leave(self):
        """Its last look for work, with nothing under way."""
        room = Room(200, _BYTES)
        return self.exchange((), quick=room, slow=room, seconds=100).claims


def keep_workers_in_sight(system):
    """A worker counts as awake until it leaves, however long a busy machine keeps it from showing itself."""
    system.sql(
        """
        CREATE FUNCTION in_sight() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN NEW.seen_at := now() + interval '1 hour'; RETURN NEW; END $$;
        CREATE TRIGGER in_sight BEFORE INSERT OR UPDATE ON authwire.awake_workers
            FOR EACH ROW EXECUTE FUNCTION in_sight()
        """
    )


def lose_sight_of_workers(system):
    """As if those that are awake had been silent for a few seconds."""
    system.sql("DROP TRIGGER in_sight ON authwire.awake_workers")
    system.sql("UPDATE authwire.awake_workers SET seen_at = now() - interval '3 seconds'")
