"""When an AWS client may reuse a connection.

A NAT gateway forgets a connection after 350 idle seconds, and says so only when it is next used. A frozen function
sends no keepalives. botocore has no setting for this, so this module alone uses private parts: the client's pool
classes, and urllib3's `_get_conn` and `_put_conn`. tests/infra/test_stale_connections.py fails when they change.
"""

from contextvars import ContextVar
from typing import Any, Literal
from weakref import WeakKeyDictionary

from botocore.awsrequest import AWSHTTPConnectionPool, AWSHTTPSConnectionPool
from urllib3 import HTTPConnectionPool
from urllib3.exceptions import ProtocolError, ReadTimeoutError, SSLError

from authwire.infra.stopwatch import Stopwatch

_TRUSTED_IDLE_SECONDS = 60

_reused: ContextVar[bool] = ContextVar("reused")

# `repeat` keeps connections, and sends again if a kept one fails. It is for requests that do no harm by arriving twice.
# `keep` keeps them but never sends again, for a caller that retries later. `never` keeps none.
Reuse = Literal["repeat", "keep", "never"]


def manage(client: Any, reuse: Reuse) -> None:
    """Call it before the client's first request."""
    kind = {"repeat": _Repeating, "keep": _Keeping, "never": _NotKeeping}[reuse]
    pools = client._endpoint.http_session._pool_classes_by_scheme
    for scheme, pool in (("http", AWSHTTPConnectionPool), ("https", AWSHTTPSConnectionPool)):
        pools[scheme] = type(pool.__name__, (kind, pool), {})


class _Keeping(HTTPConnectionPool):
    """Reuses only connections that worked a moment ago."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._idle: WeakKeyDictionary[Any, Stopwatch] = WeakKeyDictionary()

    def _get_conn(self, timeout: float | None = None) -> Any:
        connection = super()._get_conn(timeout)
        idle = self._idle.pop(connection, None)
        if not idle or idle.seconds > _TRUSTED_IDLE_SECONDS:
            connection.close()  # it connects again when it is used
        _reused.set(not connection.is_closed)
        return connection

    def _put_conn(self, conn: Any) -> None:
        if conn:
            self._idle[conn] = Stopwatch()
        super()._put_conn(conn)


class _Repeating(_Keeping):
    """If a kept connection fails even so, the request goes again on a new one."""

    def urlopen(self, *args: Any, **options: Any) -> Any:
        _reused.set(False)
        try:
            return super().urlopen(*args, **options)
        except (ProtocolError, ReadTimeoutError, SSLError):
            if not _reused.get():
                raise
        self._idle = WeakKeyDictionary()  # what ended that connection has likely ended the others
        return super().urlopen(*args, **options)


class _NotKeeping(HTTPConnectionPool):
    """A stale connection can't be told from one that broke after the request had arrived, so none is kept."""

    def _put_conn(self, conn: Any) -> None:
        if conn:
            conn.close()
        super()._put_conn(conn)
