"""Times and lengths of time, as the API and the command line read them."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from authwire.cli import times as typed_times
from authwire.cli.errors import Code, Failure
from authwire.infra.clock import iso
from authwire.infra.errors import ValidationError
from authwire.local.aws import environment
from authwire.search.listing import Filters
from authwire.values import moments
from tests.properties.strategies import damaged, joined, marks, one_of, times

UNITS = {604800: "w weeks", 86400: "d day", 3600: "h hrs HOURS", 60: "m min Minutes", 1: "s secs second"}
FORMS = ["%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S,%f999", "%Y%m%dt%H%M%S.%f", "%G-W%V-%uT%H:%M:%S.%f"]
instants = st.datetimes(datetime(1990, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001


def by_api(text):
    return Filters.read({"since": text}).since


def by_command(text):
    return typed_times.parse(text, "--since")


@st.composite
def written(draw):
    moment = draw(instants).astimezone(timezone(timedelta(minutes=draw(one_of(0, 60, -300, 345, -1439)))))
    zone = f"{moment:%z}"
    zones = [
        zone,
        f"{zone[:3]}:{zone[3:]}",
        zone.removesuffix("00"),
        zone.replace("+", " "),
        zone.replace("+0000", "z"),
    ]
    return moment, moment.strftime(draw(one_of(*FORMS))) + draw(one_of(*zones))


@given(written())
def test_every_form_of_a_time_reads_back(pair):
    moment, text = pair
    assert by_api(text) == by_command(text) == moment
    assert timedelta(0) <= moment - by_api(iso(moment)) < timedelta(milliseconds=1)


@times(0.3)
@given(st.integers(0, 99), one_of(("09", 3600), ("09:00", 60), ("0900", 60), ("09:00:00", 1), ("090000", 1)))
@example(50, ("09", 3600))
def test_a_fraction_is_of_the_unit_that_it_follows(hundredths, clock):
    expected = datetime(2026, 1, 31, 9, tzinfo=UTC) + timedelta(seconds=clock[1]) * hundredths / 100
    assert by_api(f"2026-01-31T{clock[0]}.{hundredths:02}Z") == expected


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("0000-02-29T00:00:00", "0001-01-01T00:00:00"),
        ("00000229T000000Z", "0001-01-01T00:00:00+00:00"),
        ("9999-12-31T23:59:60+05:00", "9999-12-31T19:00:00+00:00"),
        ("9999-12-31T23:59:60Z", "9999-12-31T23:59:59.999999+00:00"),
        ("0001-01-01T00:00:00+05:00", "0001-01-01T00:00:00+00:00"),
    ],
)
def test_the_ends_of_the_calendar(text, moment):
    assert moments.read(text).isoformat() == moment


@pytest.mark.parametrize("text", ["2026-01-31+01:00", "2026-01-31 -05:00", "20260131+0500"])
def test_a_zone_after_a_date_is_not_taken_for_the_time_of_day(text):
    with pytest.raises(Failure, match="is not a time"):
        by_command(text)


@pytest.mark.parametrize("zone", ["EST5EDT,M3.2.0,M11.1.0", "<+0545>-5:45", "<-03>3"])
@times(0.2)
@given(moment=instants)
@example(moment=datetime(2026, 11, 1, 6, 30, tzinfo=UTC))  # the second 01:30 of that night in New York
def test_what_the_command_prints_can_be_typed_back(zone, moment):
    try:
        with environment({"TZ": zone}):
            time.tzset()
            assert by_command(typed_times.exact(moment.isoformat())) == moment.replace(microsecond=0)
    finally:
        time.tzset()


amounts = st.lists(
    st.tuples(
        st.integers(0, 99), one_of("", " "), one_of(*((size, name) for size in UNITS for name in UNITS[size].split()))
    ),
    min_size=1,
    max_size=3,
)
lengths = amounts.map(
    lambda parts: (
        sum(count * size for count, _, (size, _) in parts),
        "".join(f"{count}{gap}{name}{gap}" for count, gap, (_, name) in parts),
    )
)


@times(0.7)
@given(lengths, one_of("", " ago"))
def test_a_length_is_the_sum_of_its_parts(length, ago):
    seconds, text = length
    assert typed_times.seconds_in(text, "--for") == typed_times.seconds_in(str(seconds), "--for") == seconds
    before, moment, after = datetime.now(UTC), by_command(text + ago), datetime.now(UTC)
    assert before <= moment + timedelta(seconds=seconds) <= after


@pytest.mark.parametrize("text", ["1M", "1M AGO", "1M2d", "2w 1.5 M"])
def test_a_capital_m_might_be_months_and_is_refused_everywhere(text):
    for read in (typed_times.parse, typed_times.seconds_in):
        with pytest.raises(Failure):
            read(text, "--option")


others = one_of("now", "yesterday", "23:59", "@1767225600.5", "1767225600000", "2026-01-31 09:00:00 UTC (2d ago)")
ends = joined(one_of("0000-01-01", "0001-01-01", "9999-12-31"), one_of("", "T23:59:60"), one_of("", "+23:59", "-23:59"))
valid = written().map(lambda pair: pair[1]) | lengths.map(lambda pair: pair[1]) | others | ends


@times(3)
@given(damaged(valid, marks("09:-+.,TZWd")))
@example("9" * 400 + "w")
@example("1" * 500_000)  # would take an hour if the time were quadratic
@example("1" + " " * 500_000 + "x")
def test_a_damaged_time_is_read_or_refused_by_name(text):
    try:
        assert by_api(text).utcoffset() == timedelta(0)
    except ValidationError as refusal:
        assert refusal.message.startswith("since: must be an ISO-8601 time")
    for read, is_sound in [
        (typed_times.parse, lambda moment: moment.utcoffset() == timedelta(0)),
        (typed_times.seconds_in, lambda seconds: type(seconds) is int),
    ]:
        try:
            assert is_sound(read(text, "--option"))
        except Failure as failure:
            assert failure.code == Code.INVALID and re.match("--option .* is not ", str(failure))
            assert str(failure).isprintable()
