"""Options as people really type them."""

import json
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


def test_durations_case_and_short_help(cli, system, receiver):
    endpoint = system.endpoint(receiver())["id"]
    rotated = json.loads(cli("endpoints", "rotate", endpoint, "--overlap", "1h", "--json").out)
    assert 3500 < (datetime.fromisoformat(rotated["overlapUntil"]) - datetime.now(UTC)).total_seconds() < 3700
    assert "--overlap 'soon'" in cli("endpoints", "rotate", endpoint, "--overlap", "soon", expect=2).err
    assert json.loads(cli("endpoints", "update", endpoint, "--timeout", "1m", "--json").out)["timeoutSeconds"] == 60
    assert "No failed deliveries" in cli("deliveries", "list", "--status", "FAILED").err
    assert cli("keys", "create", "--role", "Viewer", "--json").json["role"] == "viewer"
    assert "--since" in cli("events", "list", "-h").out


def test_data_from_a_file_keeps_its_digits(cli, tmp_path):
    (path := tmp_path / "my data.json").write_text('{"n": 123456789012345.123456, "p": 1.10}\r\n', encoding="utf-16")
    for printed in (cli("trigger", "user.created", "--data", f"@{path}"), cli("events", "list", "--json")):
        assert '"n": 123456789012345.123456' in printed.out and '"p": 1.10' in printed.out
    assert "No such file" in cli("trigger", "user.created", "--data", f"@{path}x", expect=2).err


def test_a_type_that_cannot_match_gets_a_suggestion(cli):
    assert "did you mean user.deleted?" in cli("events", "list", "--type", "user.delete").err


def test_every_type_counts(cli, system):
    for name in ("user.created", "user.updated", "user.deleted"):
        system.api.post("/api/admin/events", {"eventType": name, "aggregateId": "1", "data": {}})
    listed = cli("events", "list", "--type", "user.created", "--type", "user.deleted", "--json")
    assert [each["eventType"] for each in json.loads(listed.out)] == ["user.deleted", "user.created"]
    assert listed.err == ""
