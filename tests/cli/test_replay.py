"""`authwire replay` and `authwire deliveries replay`."""

from tests.cli.processes import patched
from tests.support.receiver import Answer


def test_replay_waits_and_reports_the_new_attempt(cli, system, receiver, dead_letter, working):
    app = receiver(500)
    endpoint = system.endpoint(app)
    dead_letter()
    working()
    app.answer(Answer(418, b"still broken"), 200)
    failed = cli("replay", system.delivery(endpoint)["id"], expect=1).out
    assert "HTTP 418" in failed and "still broken" in failed
    assert "✓ HTTP 200" in cli("replay", system.delivery(endpoint)["id"]).out
    assert (len(app.requests), system.delivery(endpoint)["status"]) == (6, "succeeded")


def test_replaying_an_event_goes_only_where_it_is_missing(cli, system, receiver, dead_letter, working):
    good, bad, off = receiver(), receiver(500), receiver(500)
    _, mended, paused = (system.endpoint(each) for each in (good, bad, off))
    event = dead_letter()
    system.api.patch(f"/api/admin/webhooks/{paused['id']}", {"isActive": False})
    bad.answer(200)
    working()
    result = cli("replay", event["id"], "--json")
    assert [(each["webhookId"], each["status"]) for each in result.json] == [(mended["id"], "succeeded")]
    assert "Skipped 1" in result.err
    assert "paused or deleted" in cli("replay", event["id"], expect=5).err
    assert [len(each.requests) for each in (good, bad, off)] == [1, 5, 4]


def test_replay_without_waiting_or_without_anything_to_send(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    event = system.emit()
    system.work()
    assert "no unacknowledged delivery" in cli("replay", event["id"]).out
    assert "no delivery or event" in cli("replay", endpoint["id"], expect=4).err
    assert "queued" in cli("replay", system.delivery(endpoint)["id"], "--no-wait").out
    assert system.delivery(endpoint)["status"] == "pending"


def test_waiting_ends_when_no_worker_comes(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    system.emit()
    system.work()
    impatient = patched("from authwire.cli.commands import resend; resend._STALL_SECONDS = 0")
    assert (
        "1 delivery is still queued" in cli("replay", system.delivery(endpoint)["id"], program=impatient, expect=1).err
    )


def test_bulk_replay_counts_and_asks_before_it_sends(cli, system, receiver, dead_letter):
    chosen, other = system.endpoint(receiver(500)), system.endpoint(receiver(500))
    dead_letter()

    def statuses():
        return [system.delivery(each)["status"] for each in (chosen, other)]

    assert "Would send 2 deliveries again" in cli("deliveries", "replay", "--dry-run", "--yes").out
    assert "add --yes" in cli("deliveries", "replay", expect=2).err
    for empty in ("--search", "--type"):
        assert "is empty" in cli("deliveries", "replay", empty, "", "--yes", expect=2).err
    assert statuses() == ["failed", "failed"]
    assert cli("deliveries", "replay", chosen["id"][:8], "--since", "1d", "--yes", "--json").json["count"] == 1
    assert statuses() == ["pending", "failed"]
