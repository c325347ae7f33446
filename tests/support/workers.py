"""A worker's steps on their own, to play one that claims and then dies, stalls or comes back late."""

from authwire.delivery.claims import Room
from authwire.delivery.store import Store

_BYTES = 1 << 20


class BareWorker(Store):
    def route(self, *event_ids):
        """Route these events, or else the oldest few."""
        super().route(0 if event_ids else 200, event_ids)

    def claim(self, *event_ids, slots=10, ahead=()):
        super().route(slots, event_ids)
        room = Room(slots, _BYTES, frozenset(ahead))
        quick = super().claim(room, 100)
        takes_slow = quick.has_slow_work and self.may_serve_slow()
        return quick.claims + (super().claim(room, 100, slow=True).claims if takes_slow else [])

    def record(self, *outcomes):
        return super().record(outcomes)

    def cover(self):
        """Show as awake with room to spare, so that other workers leave their events to it."""
        self.check_in(has_room=True, holds_slow=False)

    def leave(self):
        """Its last look for work, with nothing under way."""
        self.check_out()
        return self.claim(slots=200)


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
