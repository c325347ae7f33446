import pytest

from authwire import jobs
from authwire.resend import recovery
from tests.support.backlogs import LONG_AGO, finish_jobs, miss, path, recover, statuses, turns
from tests.support.system import at_once


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 3)


def test_tenants_take_turns_however_many_jobs_one_has(system, receiver):
    system.api.post("/api/admin/tenants", {"id": "small"})
    small = system.client(system.root_key, "small")
    miss(system, 30)
    miss(system, 9, tenant="small")
    for _ in range(5):
        recover(system, system.endpoint(receiver()))
    endpoint = small.post("/api/admin/webhooks", {"url": receiver().url, "events": ["user.created"]})
    small.post(path(endpoint, "/recover"), {"since": LONG_AGO})
    for _ in range(4):
        turns(system).advance_next(1)  # each in a pass of its own
    assert small.get(path(endpoint))["eventsToRecover"] == 0 and system.count("jobs") == 5


def test_overlapping_passes_do_each_slice_once(system, receiver):
    miss(system, 30)
    for _ in range(3):
        recover(system, system.endpoint(receiver()))
    reports = at_once(3, lambda _: system.relay())
    assert sum(report["counts"]["jobRowsHandled"] for report in reports) == 3 * 27
    assert system.sql("SELECT count(*), max(round) FROM authwire.deliveries") == [{"count": 90, "max": 1}]
    assert system.count("jobs") == 0


def test_a_slice_that_dies_is_undone_reported_and_holds_up_no_other_job(system, receiver):
    miss(system, 9)
    unlucky, other = system.endpoint(receiver()), system.endpoint(receiver())
    recover(system, unlucky)
    recover(system, other)

    def advance(runtime, tx, job, limit):
        progress = recovery.KIND.advance(runtime, tx, job, limit)
        if job.endpoint_id == unlucky["id"]:
            runtime.db.execute("SELECT pg_terminate_backend(pg_backend_pid())")
        return progress

    with pytest.raises(Exception, match="terminating connection"):
        turns(system, [jobs.Kind("recovery", advance)]).advance_next(100)
    assert [len(system.deliveries(each)) for each in (unlucky, other)] == [3, 9]
    finish_jobs(system)
    assert statuses(system) == {"pending": 18}


def test_a_job_of_an_unknown_kind_is_left_for_the_release_that_knows_it(system):
    system.sql("INSERT INTO authwire.jobs (tenant_id, kind, state, created_at) VALUES ('default', 'new', '{}', now())")
    report = system.relay()
    assert (report["errors"], report["finished"], system.count("jobs")) == ({}, True, 1)


def test_a_job_goes_on_while_sqs_is_down(system, receiver):
    miss(system, 5)
    recover(system, system.endpoint(receiver()))
    system.aws.down.add("sqs")
    finish_jobs(system)
    assert statuses(system) == {"pending": 5}
