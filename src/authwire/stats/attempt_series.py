"""Attempts over time, read from their counts, so that the cost depends on the span and not on the traffic."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import accumulate
from typing import Self

from pydantic import Field

from authwire.db.database import Row, Scope
from authwire.stats.rollups import HOUR, MINUTE, MINUTES_KEPT, WHOLE_TENANT
from authwire.values.models import Timestamp, View

_DAY = 24 * HOUR
_WIDTHS = (MINUTE, 5 * MINUTE, HOUR, 3 * HOUR, 12 * HOUR)
_MOST_BUCKETS = 72  # and one more when the span starts in the middle of a bucket
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()

# Both tables are read in one statement, so that a count which the relay is moving between them is seen exactly once.
_COUNTS = """
    SELECT c.* FROM unnest(%(widths)s::integer[], %(starts)s::timestamptz[], %(ends)s::timestamptz[])
        AS part (seconds, since, until), unnest(coalesce(%(targets)s::uuid[], ARRAY[%(whole)s::uuid])) AS whose (id),
    LATERAL (
        SELECT start, succeeded, failed, total_ms, durations FROM authwire.rolled_counts
        WHERE tenant_id = %(tenant)s AND target_id = whose.id
          AND seconds = part.seconds AND start >= part.since AND start < part.until OFFSET 0) AS c
    UNION ALL
    SELECT date_bin(%(width)s * interval '1 second', start, 'epoch'), sum(succeeded)::bigint, sum(failed)::bigint,
           sum(total_ms)::bigint, jsonb_build_object(about_ms, sum(succeeded + failed))
    FROM authwire.fresh_counts
    WHERE tenant_id = %(tenant)s AND (%(targets)s::uuid[] IS NULL OR target_id = ANY (%(targets)s::uuid[]))
      AND start >= %(since)s AND start < %(until)s
    GROUP BY 1, about_ms
"""


class ResponseTimes(View):
    """How long attempts took, in milliseconds."""

    mean: int
    p50: int = Field(description="The median, to within 10%.")
    p95: int = Field(description="The 95th percentile, to within 10%.")


class Totals(View):
    succeeded: int = Field(description="How many attempts succeeded.")
    failed: int = Field(description="How many attempts failed.")
    response_ms: ResponseTimes | None = Field(description="How long they all took, or null if there were none.")


class Bucket(Totals):
    """The attempts of one interval."""

    start: Timestamp = Field(description="When the interval begins.")


class Series(View):
    since: Timestamp = Field(description="The start of the span that was counted, which is widened to whole minutes.")
    until: Timestamp = Field(description="The end of that span.")
    bucket_seconds: int = Field(description="The length of each bucket.")
    totals: Totals = Field(description="The attempts of the whole span.")
    buckets: list[Bucket] = Field(description="The same attempts, divided into intervals for a chart.")


@dataclass(frozen=True)
class _Span:
    """The time to count, in seconds since 1970, and how it is divided into buckets."""

    since: int
    until: int
    width: int  # of a bucket

    @classmethod
    def covering(cls, since: datetime, until: datetime, now: datetime) -> Self:
        first, last = (min(max(each.timestamp(), 0), _LATEST) for each in (since, until))
        minutes_from = _up((now - MINUTES_KEPT).timestamp(), HOUR)
        first_unit, last_unit = (MINUTE if each >= minutes_from else HOUR for each in (first, last))
        least = max((last - first) / _MOST_BUCKETS, first_unit)
        width = next((each for each in _WIDTHS if each >= least), _up(least, _DAY))
        return cls(_down(first, first_unit), _up(last, last_unit), width)

    def parts(self) -> list[tuple[int, int, int]]:
        """The stored counts that cover the span, as (the seconds of each row, start, end).

        Rows of an hour are used where whole hours fit, and rows of a minute at either end.
        """
        first, last = _up(self.since, HOUR), _down(self.until, HOUR)
        if self.width < HOUR or first >= last:
            return [(MINUTE, self.since, self.until)]
        return [(MINUTE, self.since, first), (HOUR, first, last), (MINUTE, last, self.until)]


@dataclass
class _Sum:
    succeeded: int = 0
    failed: int = 0
    total_ms: int = 0
    durations: Counter[str] = field(default_factory=Counter)

    def add(self, row: Row) -> None:
        self.succeeded += row["succeeded"]
        self.failed += row["failed"]
        self.total_ms += row["total_ms"]
        self.durations.update(row["durations"])

    def shown(self) -> Totals:
        times = None
        if count := self.succeeded + self.failed:
            times = ResponseTimes(mean=round(self.total_ms / count), p50=self._percentile(50), p95=self._percentile(95))
        return Totals(succeeded=self.succeeded, failed=self.failed, response_ms=times)

    def _percentile(self, percent: int) -> int:
        steps = sorted(self.durations, key=int)
        so_far = accumulate(self.durations[step] for step in steps)
        needed = percent * self.durations.total()
        return next(int(step) for step, count in zip(steps, so_far, strict=True) if 100 * count >= needed)


def read(db: Scope, endpoint_ids: list[str] | None, since: datetime, until: datetime, now: datetime) -> Series:
    span = _Span.covering(since, until, now)
    parts = span.parts()
    rows = db.all(
        _COUNTS,
        targets=endpoint_ids,
        whole=WHOLE_TENANT,
        since=_moment(span.since),
        until=_moment(span.until),
        width=span.width,
        widths=[seconds for seconds, _, _ in parts],
        starts=[_moment(start) for _, start, _ in parts],
        ends=[_moment(end) for _, _, end in parts],
    )
    total = _Sum()
    buckets = {start: _Sum() for start in range(_down(span.since, span.width), span.until, span.width)}
    for row in rows:
        total.add(row)
        buckets[_down(row["start"].timestamp(), span.width)].add(row)
    return Series(
        since=_moment(span.since),
        until=_moment(span.until),
        bucket_seconds=span.width,
        totals=total.shown(),
        buckets=[Bucket(start=_moment(start), **dict(each.shown())) for start, each in buckets.items()],
    )


def _down(seconds: float, unit: int) -> int:
    return math.floor(seconds / unit) * unit


def _up(seconds: float, unit: int) -> int:
    return math.ceil(seconds / unit) * unit


def _moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
