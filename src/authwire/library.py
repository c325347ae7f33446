"""The functions with which an application publishes and runs the relay. `authwire` exports them."""

from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from functools import lru_cache
from typing import Any
from uuid import UUID

from authwire import relay
from authwire.db.database import Database, Row
from authwire.db.drivers import adapt
from authwire.db.drivers.interface import Adapter, Statement, literal, packed, unpack
from authwire.infra import settings
from authwire.infra.errors import ValidationError
from authwire.infra.transactions import TransactionOpen
from authwire.outbox import publisher
from authwire.outbox.emitting import emit as emit
from authwire.runtime import Runtime


class _PublishersDatabase(Database):
    """The publisher's two statements on the application's connection: one claims events, one records the results."""

    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter

    def all(self, sql: str, /, **params: Any) -> list[Row]:
        # Rows come back as JSON, which writes a time in one way under any DateStyle. Its form for bytes does depend on
        # a setting, so the data travels as text.
        column = packed("json_build_array(to_jsonb(claimed) - 'data_json', convert_from(data_json, 'UTF8'))")
        return [
            row | {"timestamp": datetime.fromisoformat(row["timestamp"]), "data_json": data.encode()}
            for row, data in map(unpack, self._run(sql, column, params, answers=True))
        ]

    def run(self, sql: str, /, **params: Any) -> int:
        return len(self._run(f"{sql} RETURNING 1", "''::text", params, answers=False))

    def _run(self, update: str, column: str, params: Row, *, answers: bool) -> list[str]:
        update %= {name: literal(value) for name, value in params.items()}
        return self._adapter.run_alone(Statement(f"WITH claimed AS ({update}) SELECT {column} FROM claimed", answers))


def publish(conn: Any, event_ids: Iterable[UUID | str]) -> int:
    """Publish committed events now, instead of at the relay's next pass, and return how many were.

    `conn` is anything that `emit` takes. An SNS failure does not raise: the relay makes up for it.
    """
    adapter = adapt(
        conn, if_async="authwire.publish would block the event loop. Leave publishing to the relay (see PromptRelay)"
    )
    if adapter.in_transaction():
        raise TransactionOpen("authwire.publish must be called after the commit")
    db = _PublishersDatabase(adapter)
    try:
        ids = [str(UUID(str(each))) for each in event_ids]
    except (TypeError, ValueError):
        raise ValidationError("event_ids: must be a list of the ids that emit returned") from None
    runtime = _publishing_runtime(settings.load("topic_arn"))
    batches = (ids[start : start + relay.BATCH] for start in range(0, len(ids), relay.BATCH))
    published = 0
    for batch in batches:
        result = publisher.publish_ids(runtime, db, batch)
        published += len(result.published)
        if result.is_down:
            break
    return published


def run_relay(*, seconds: float = 50) -> relay.Report:
    """One pass of the relay: `drain` and `clean_up` together, for about `seconds` at most."""
    return _run(seconds, relay.draining, relay.cleaning)


def drain(*, seconds: float = 50) -> relay.Report:
    """Expire sessions, publish what is unpublished, and queue what is due."""
    return _run(seconds, relay.draining)


def clean_up(*, seconds: float = 50) -> relay.Report:
    """Remove what is finished and past its retention."""
    return _run(seconds, relay.cleaning)


def _run(seconds: float, *kinds: relay.Steps) -> relay.Report:
    also = ("topic_arn", "queue_url") if relay.draining in kinds else ()
    with closing(Runtime(settings.load(settings.DATABASE, *also))) as runtime:
        return relay.run(runtime, seconds, *kinds)


@lru_cache(maxsize=1)
def _publishing_runtime(current: settings.Settings) -> Runtime:
    return Runtime(current)
