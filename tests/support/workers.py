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
        return self.exchange(event_ids, quick=room, slow=room, seconds=100, insists=True, is_fresh=False).claims

    def record(self, *outcomes):
        return self.exchange((), outcomes=outcomes)

    def exchange(self, event_ids, **fields):
        return exchange(self._runtime, Offer(**self._identity, events=event_ids, **fields))
