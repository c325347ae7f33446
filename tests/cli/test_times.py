"""Times, as people type them and as they are printed."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from authwire.cli import times
from authwire.cli.errors import Failure


@pytest.fixture(params=["UTC0", "AEST-10AEDT,M10.1.0,M4.1.0/3", "<+0545>-5:45", "<-03>3"])
def zone(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(("typed", "seconds"), [("45s", 45), ("30m", 1800), ("1.5h", 5400), (" 1d 12h ", 129600)])
def test_ages(typed, seconds):
    before = datetime.now(UTC)
    assert before <= times.parse(typed, "--since") + timedelta(seconds=seconds) <= datetime.now(UTC)


@pytest.mark.parametrize("typed", ["2026-01-31T09:00:00.000Z", "2026-01-31t09:00z", "2026-01-31 10:00+01:00"])
def test_iso_times(typed):
    assert times.parse(typed, "--since") == datetime(2026, 1, 31, 9, tzinfo=UTC)


@pytest.mark.parametrize("typed", ["", "2", "2M", "-2h", "2 months", "01/02/2026", "99999999999d"])
def test_what_is_not_clearly_a_time_is_refused(typed):
    with pytest.raises(Failure, match=r"--since .* is not a time"):
        times.parse(typed, "--since")


def test_a_time_without_a_zone_is_local(cli, system, receiver):
    moment = datetime.fromisoformat(system.emit()["timestamp"]) + timedelta(hours=1)
    args = ("events", "list", "--json", "--since", f"{moment:%Y-%m-%d %H:%M}")
    assert cli(*args, env={"TZ": "UTC0"}).json == []
    assert len(cli(*args, env={"TZ": "EAST-2"}).json) == 1


def test_a_printed_time_can_be_typed_back(zone):
    # In the second zone, the clocks show the first two alike.
    for moment in ("2026-04-04T15:30:00Z", "2026-04-04T16:30:00Z", "2099-01-01T00:00:00Z"):
        printed = times.exact(moment)
        for typed in (printed, printed.partition(" (")[0]):
            assert times.parse(typed, "--since") == datetime.fromisoformat(moment)
    recent = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=5)
    assert times.parse(times.of_day(recent), "--since") == recent


def test_ages_days_and_unix_times(zone):
    now = datetime.now(UTC)
    for typed, seconds in {"2H": 7200, "2h ago": 7200, "1 day 2 Hours": 93600, "90min": 5400, "now": 0}.items():
        assert abs((now - times.parse(typed, "--since")).total_seconds() - seconds) < 60
    yesterday = times.parse("Yesterday", "--since").astimezone()
    assert (now.astimezone().date() - yesterday.date()).days == 1 and f"{yesterday:%T}" == "00:00:00"
    for typed in ("1767225600", "@1767225600", "1767225600000", "2026-01-01 00:00 UTC"):
        assert times.parse(typed, "--since") == datetime(2026, 1, 1, tzinfo=UTC)
    for typed in ("", "2", "2 months", "5ms", "01/02/2026", "2026-01-01 00:00:00 IST", "25:00", "9" * 400 + "d"):
        with pytest.raises(Failure, match="is not a time"):
            times.parse(typed, "--since")
