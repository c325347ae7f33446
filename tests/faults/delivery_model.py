"""What one endpoint's deliveries should do, on the fixed schedule. It shares no code with Authwire."""

from dataclasses import dataclass, field

TIMEOUT = 30
_LEASE = TIMEOUT + 14
_WAITS = (60, 300, 900)
_RELAY_NOTICES = 121  # how long the relay may take to make up for a lost message


@dataclass(eq=False)
class Delivery:
    due: int
    status: str = "pending"
    history: list = field(default_factory=list)
    tries: int = 0  # since the last replay
    replays: int = 0
    attempt: "Attempt | None" = None  # the one under way, as far as anyone knows
    lost_at: int | None = None  # when it last lost its message, if it has none

    @property
    def waiting(self):
        return self.status in ("pending", "retrying")

    @property
    def ready_at(self):
        return max(self.due, self.attempt.at + _LEASE) if self.attempt else self.due

    @property
    def ready_by(self):
        return self.ready_at if self.lost_at is None else max(self.ready_at, self.lost_at) + _RELAY_NOTICES


@dataclass(frozen=True, eq=False)
class Attempt:
    delivery: Delivery
    at: int
    tries: int
    replays: int


class Model:
    def __init__(self, secret):
        self.now = 0
        self.active, self.deleted = True, False
        self.secret, self._old_secret, self._overlap_until = secret, None, 0
        self.deliveries = {}  # by event
        self.ignored = []  # events that came while the endpoint was off
        self.reached = set()  # the cases that have come up

    def waiting(self):
        return {key: each for key, each in self.deliveries.items() if each.waiting}

    def next_wait(self):
        return max(0, min((each.ready_at for each in self.waiting().values()), default=0) - self.now)

    def due(self):
        """The events that a worker may take up now, and those that it must."""
        waiting = self.waiting().items()
        return (
            {key for key, each in waiting if each.ready_at <= self.now},
            {key for key, each in waiting if each.ready_by <= self.now},
        )

    def secrets(self):
        return {self.secret, self._old_secret} if self.now < self._overlap_until else {self.secret}

    def requests_per_attempt(self, status):
        return len(self.secrets()) if status not in (200, 429) else 1

    def emit(self, event_id):
        if self.active:
            self.deliveries[event_id] = Delivery(self.now)
        else:
            self.ignored.append(event_id)

    def lease(self, event_id):
        delivery = self.deliveries[event_id]
        self._note("attempt after a crash", delivery.attempt)
        self._note("attempt during a rotation", len(self.secrets()) > 1)
        delivery.attempt, delivery.lost_at = Attempt(delivery, self.now, delivery.tries, delivery.replays), None
        return delivery.attempt

    def record(self, attempt, status):
        delivery = attempt.delivery
        if delivery.attempt is not attempt:
            self._note("result from a lost lease")
            return
        delivery.attempt = None
        delivery.history.append(status)
        if attempt.replays != delivery.replays:
            self._note("result from before a replay")
            return
        delivery.tries += 1
        if status == 200:
            delivery.status = "succeeded"
        elif delivery.tries > len(_WAITS):
            delivery.status = "failed"
        elif not self.active:
            delivery.status = "cancelled"
        else:
            delivery.status, delivery.due = "retrying", attempt.at + _WAITS[attempt.tries]
        self._note(delivery.status)

    def lose_messages(self):
        for each in self.waiting().values():
            each.lost_at = self.now

    def cancel(self, event_ids):
        for each in map(self.deliveries.get, event_ids):
            self._note("cancelled")
            each.status, each.attempt = "cancelled", None

    def replay(self, event_id):
        """Returns whether it is allowed."""
        if self.active:
            each = self.deliveries[event_id]
            self._note("replay")
            each.status, each.due, each.tries, each.lost_at = "pending", self.now, 0, None
            each.replays += 1
        return self.active

    def turn(self, active):
        self.active = active
        if not active:
            waiting = self.waiting().items()
            self.cancel([key for key, each in waiting if not each.attempt or each.attempt.at + _LEASE <= self.now])

    def delete(self):
        self._note("deletion")
        self.deleted = True
        self.turn(False)

    def rotate(self, secret, overlap):
        if secret != self.secret or not overlap:
            self.secret, self._old_secret, self._overlap_until = secret, self.secret, self.now + overlap

    def _note(self, case, applies=True):
        if applies:
            self.reached.add(case)
