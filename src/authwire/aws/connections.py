"""When an AWS client may reuse a connection, and how long it waits on one. It works through botocore's events.

A NAT gateway forgets a connection after 350 idle seconds, and says so only when it is next used. A frozen function
sends no keepalives. botocore can't tell how long one connection has been idle, so a client's are dropped together.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

from botocore.awsrequest import AWSRequest
from botocore.exceptions import ConnectionClosedError, ReadTimeoutError, SSLError

from authwire.infra.stopwatch import Stopwatch

_TRUSTED_SECONDS = 60
_GRACE_SECONDS = 0.05  # so that the caller's own timer comes first, and gives the cause

_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)

# `repeat` keeps connections, and sends again if a kept one fails. It is for requests that do no harm by arriving twice.
# `keep` keeps them but never sends again, for a caller that retries later. `never` keeps none, because a stale
# connection can't be told from one that broke after the request had arrived.
Reuse = Literal["repeat", "keep", "never"]


def manage(client: Any, reuse: Reuse) -> None:
    """Call it before the client's first request."""
    pool, service = _Pool(client, reuse), client.meta.service_model.service_id.hyphenize()
    client.meta.events.register("request-created", pool.prepare)
    client.meta.events.register("response-received", pool.note)
    if reuse == "repeat":
        client.meta.events.register_first(f"needs-retry.{service}", pool.pause_before_repeating)
    else:
        client.meta.events.register("request-created", _keep_to_deadline)


@contextmanager
def waiting_at_most(seconds: float) -> Iterator[None]:
    """Calls to a function, a queue or a bus that start in here hang up by then, also on threads from `detach`."""
    token = _deadline.set(time.monotonic() + seconds + _GRACE_SECONDS)
    try:
        yield
    finally:
        _deadline.reset(token)


def _keep_to_deadline(request: AWSRequest, **_: Any) -> None:
    if (deadline := _deadline.get()) is not None:
        if (left := deadline - time.monotonic()) <= 0:
            raise ReadTimeoutError(endpoint_url=str(request.url))
        request.context["read_timeout"] = left  # botocore heeds it from 1.43.72


class _Pool:
    def __init__(self, client: Any, reuse: Reuse) -> None:
        self._client, self._reuse = client, reuse
        self._age, self._may_have_kept = Stopwatch(), False

    def prepare(self, request: AWSRequest, **_: Any) -> None:
        if self._reuse == "never" or self._age.seconds > _TRUSTED_SECONDS:
            self._empty()
        request.context["may_reuse_connection"] = self._may_have_kept

    def note(self, exception: Exception | None, **_: Any) -> None:
        if not exception:
            self._may_have_kept = True

    def pause_before_repeating(
        self, attempts: int, caught_exception: Exception | None, request_dict: dict[str, Any], **_: Any
    ) -> int | None:
        """None leaves it to botocore's own rules."""
        has_broken = isinstance(caught_exception, ConnectionClosedError | ReadTimeoutError | SSLError)
        if not (has_broken and attempts == 1 and request_dict["context"]["may_reuse_connection"]):
            return None
        self._empty()  # what ended that connection has likely ended the others
        return 0

    def _empty(self) -> None:
        self._client.close()  # calls under way go on, and the next one connects again
        self._age, self._may_have_kept = Stopwatch(), False
