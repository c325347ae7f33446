"""The step `route`: it turns events that no worker has seen into deliveries, and shares its time among tenants."""

import json
import random
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from authwire.db import routines
from authwire.db.database import Row
from authwire.delivery import limits, matching
from authwire.runtime import Runtime


@dataclass
class _Rota:
    """Whose turn it is. A process keeps this between calls, but nothing is lost with it."""

    resume_after: str = ""
    costly: deque[str] = field(default_factory=deque)  # tenants whose last turn at matching took all its time
    has_overrun: bool = False  # the last call held such a turn

    @property
    def is_costly_call(self) -> bool:
        """Costly tenants get one turn between them in every other call, so that nobody waits for two in a row."""
        return bool(self.costly) and not self.has_overrun


_rotas: WeakKeyDictionary[Runtime, _Rota] = WeakKeyDictionary()


def route(runtime: Runtime, worker_id: str, *, limit: int, first: Sequence[str] = ()) -> bool:
    """Route `first` and about `limit` more events. Returns whether calling it again at once would get further."""
    rota = _rotas.setdefault(runtime, _Rota())
    row = _call(runtime, "route", first=list(first), limit=limit, after=rota.resume_after)
    if not rota.is_costly_call:  # which may leave these tenants no time for matching
        rota.resume_after = row["resume_after"]
    has_more_to_match = _match_in_turns(runtime, worker_id, rota, row["tenants_to_match"])
    return row["has_more"] or has_more_to_match or bool(rota.costly)


def _match_in_turns(runtime: Runtime, worker_id: str, rota: _Rota, tenants: list[str]) -> bool:
    """Give tenants a turn each while time lasts. Returns whether more may be left."""
    line = [each for each in tenants if each not in rota.costly]
    random.shuffle(line)  # time may run out before the line does
    if rota.is_costly_call:
        line.insert(0, rota.costly.popleft())
    rota.has_overrun = False
    has_more, until = False, time.monotonic() + matching.TURN_SECONDS
    for tenant in line:
        started = time.monotonic()
        if progress := matching.take_turn(runtime, worker_id, tenant):
            stored = json.dumps(progress, default=vars)
            has_more |= _call(runtime, "finish_matching", worker=worker_id, tenant=tenant, progress=stored)["has_more"]
        if progress and time.monotonic() - started > matching.TURN_SECONDS:
            rota.costly.append(tenant)
            rota.has_overrun = True
        if time.monotonic() > until:
            return has_more or tenant != line[-1]
    return has_more


def _call(runtime: Runtime, routine: str, **arguments: object) -> Row:
    """Call a routine that creates deliveries."""
    now = runtime.clock.now()
    relay_at = now + runtime.clock.grace(limits.GRACE_SECONDS)
    destinations = list(runtime.extensions.destinations)
    return routines.call(runtime.db, routine, **arguments, destinations=destinations, now=now, relay_at=relay_at)[0]
