"""An endpoint's health, with several workers recording at once and results that arrive out of order."""

import pytest

from authwire.delivery.claims import Attempt, Outcome
from authwire.delivery.policy import Done, GiveUp
from authwire.wire.reply import Reply
from tests.support.races import request
from tests.support.workers import BareWorker


@pytest.fixture
def endpoint(system, receiver):
    system.endpoint(receiver(), ["endpoint.*", "delivery.failed"], isActive=False)
    return system.endpoint(receiver(), autoRecover=True)


@pytest.fixture
def attempt(system, race, endpoint):
    """Begins an attempt in a worker of its own, and gives the function that records its status."""

    def begin(status):
        worker = BareWorker(race.runtime())
        (claim,) = worker.claim(system.emit()["id"])
        reply = Reply(status, error=None if status == 200 else f"HTTP {status}")
        outcome = Outcome(claim, Done() if reply.ok else GiveUp(), Attempt(system.clock.now(), reply, 1), reply.error)
        return lambda: worker.record(outcome)

    return begin


def reported(system, prefix="endpoint."):
    return [name for name in system.event_types() if name.startswith(prefix)]


def test_workers_that_record_together_report_once_and_do_not_wait(system, race, attempt):
    gate = race.before("commit", "INSERT", "attempts")
    assert not race.overlap(gate, attempt(500), attempt(500)).waited
    assert reported(system) == ["endpoint.failing"] and len(reported(system, "delivery.")) == 2

    system.sql("DROP TRIGGER gate_1 ON authwire.attempts")
    assert not race.overlap(race.before("commit", "INSERT", "attempts"), attempt(200), attempt(200)).waited
    system.relay()
    assert reported(system) == ["endpoint.failing", "endpoint.recovered"]


def test_a_worker_that_dies_before_its_commit_reports_nothing(system, race, attempt):
    def kill():
        system.sql(
            "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)"
            " WHERE NOT granted AND datname = current_database()"
        )

    with pytest.raises(Exception, match=r"terminat|closed"):
        race.overlap(race.before("commit", "INSERT", "attempts"), attempt(500), kill)
    assert reported(system) == []
    attempt(500)()
    assert reported(system) == ["endpoint.failing"]


def test_a_failure_that_began_before_a_success_is_no_outage(system, attempt):
    slow_failure = attempt(500)
    attempt(200)()
    slow_failure()
    system.advance(600)
    assert reported(system) == []


def test_late_results_do_not_flap_and_a_late_dead_letter_is_healed(system, endpoint, attempt):
    early_success, first_failure, late_failure = attempt(200), attempt(500), attempt(500)
    first_failure()
    early_success()
    assert reported(system) == ["endpoint.failing"]
    attempt(200)()
    system.relay()
    late_failure()
    system.advance(600)
    assert reported(system) == ["endpoint.failing", "endpoint.recovered"]
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded"] * 4


def test_a_410_does_not_wait_for_a_request_that_holds_the_endpoint(system, race, endpoint, attempt):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    path = f"/api/admin/webhooks/{endpoint['id']}"
    gone, change = attempt(410), request(system.api, "PATCH", path, {"description": "x"})
    assert not race.overlap(race.before("commit", "UPDATE", "endpoints"), change, gone).waited
    assert system.api.get(path)["isActive"]
    system.relay()
    assert system.api.get(path)["disabledReason"] == "gone"


def test_a_410_from_the_old_url_does_not_disable_the_new_one(system, receiver, endpoint, attempt):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    path = f"/api/admin/webhooks/{endpoint['id']}"
    gone = attempt(410)
    system.skip(1)
    system.api.patch(path, {"url": receiver().url})
    gone()
    system.relay()
    assert system.api.get(path)["isActive"]


def test_the_end_of_a_disabling_cancels_nothing_that_follows_a_resume(system, race, receiver):
    def resume_and_fail_once():
        system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"isActive": True})
        system.emit()
        system.work()

    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    endpoint = system.endpoint(receiver(410, 500))
    system.emit()
    system.work()
    race.overlap(race.before("statement", "DELETE", "jobs"), system.relay, resume_and_fail_once)
    system.relay()
    assert system.deliveries(endpoint)[0]["status"] == "retrying"


def test_passes_that_overlap_probe_once(system, race, endpoint, attempt):
    attempt(500)()
    system.skip(901)
    race.overlap(race.before("commit", "UPDATE", "deliveries"), system.relay, system.relay)
    assert system.sql("SELECT round, status FROM authwire.deliveries") == [{"round": 2, "status": "pending"}]


def test_clean_up_leaves_an_event_that_is_being_healed(system, race, endpoint, attempt):
    attempt(500)()
    attempt(200)()
    system.skip(91 * 86400)
    race.overlap(race.before("row", "UPDATE", "deliveries"), system.relay, system.relay)
    assert [each["status"] for each in system.deliveries(endpoint)] == ["pending"]
