"""Options as people really type them."""

import json
from datetime import UTC, datetime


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
