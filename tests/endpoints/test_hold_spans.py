"""The record of when an endpoint was held."""

from datetime import UTC, datetime, timedelta

from authwire.endpoints import holds

START = datetime(2030, 1, 1, tzinfo=UTC)


def recorded(*spans):
    """The record after holds between these days, as days again."""
    record = holds.NEVER
    for begin, end in spans:
        record = holds.begun(record, START + timedelta(begin))
        if end is not None:
            record = holds.ended(record, START + timedelta(end))
    return [tuple(at and (at - START) / timedelta(1) for at in (span.lower, span.upper)) for span in record]


def test_a_span_is_dropped_only_after_a_week_without_a_hold():
    assert recorded((0, 1), (2, 100), (101, None)) == [(0, 1), (2, 100), (101, None)]
    assert recorded((0, 1), (5, 6), (10, 11)) == [(5, 6), (10, 11)]


def test_the_oldest_of_very_many_spans_are_joined():
    spans = recorded(*((day, day + 63 / 64) for day in range(150)))
    assert len(spans) == holds.MAX_SPANS
    assert (spans[0], spans[-1]) == ((0, 50 + 63 / 64), (149, 149 + 63 / 64))


def test_a_release_by_a_clock_that_is_behind_leaves_no_span_open():
    assert recorded((1, 0.5)) == []
