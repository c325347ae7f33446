"""A job of each kind that 0.2.0 began is finished by today's relay."""

from collections import Counter
from contextlib import ExitStack

from tests.releases.deployment import Side, deployed
from tests.releases.versions import LATEST
from tests.releases.written import Written
from tests.releases.written_by_latest import LATER, ONE_ATTEMPT, Tenant

ROWS = 5


def test_unfinished_jobs_are_finished(aws, postgres, secrets, tmp_path, receiver):
    with deployed(LATEST, aws, postgres, secrets, tmp_path) as deployment, ExitStack() as started:
        old, new = Side(LATEST, deployment, started, AUTHWIRE_EXTENSIONS="small_slices"), deployment.current
        written, sql = Written(), deployment.system.sql
        tenant = Tenant("jobs", written, old.url, secrets.root_key, receiver)
        tenant.endpoint("replayed", 500, **ONE_ATTEMPT)
        tenant.endpoint("healed", 500, autoRecover=True, **ONE_ATTEMPT)
        cancelled = tenant.endpoint("cancelled", LATER)
        for name in ("replayed", "healed", "cancelled", "recovered", "erased"):
            tenant.emit(name, ROWS)
        old.work()
        for app in written.receivers.values():
            app.answer(200)
        tenant.emit("healed", 1)
        old.work()
        tenant.api.post("/api/admin/deliveries/replay", {"webhookId": written.endpoints["replayed"]})
        tenant.api.post(f"{tenant.endpoint('recovered', 200)}/recover", {"since": "2000-01-01T00:00:00Z"})
        tenant.api.patch(cancelled, {"isActive": False})
        tenant.api.patch(cancelled, {"isActive": True})
        tenant.api.post("/api/admin/erasures", {"aggregateId": "erased", "types": ["erased.happened"]})
        kinds = sorted(row["kind"] for row in sql("SELECT kind FROM authwire.jobs"))
        assert kinds == ["bulk_replay", "cancellation", "erasure", "healing", "recovery"]

        new.migrate()
        deployment.advance(6000, step=2000, workers=[new], relays=[new])
        tenant.api = new.api("jobs")
        for name, resent in {"replayed": ROWS, "healed": ROWS, "recovered": 0, "cancelled": 0}.items():
            events, requests = written.events[name], written.receivers[name].requests
            assert Counter(each.headers["webhook-id"] for each in requests) == Counter(events + events[:resent]), name
            assert tenant.statuses(name) == ["cancelled" if name == "cancelled" else "succeeded"] * len(events), name
        erased = sql("SELECT data::text FROM authwire.outbound_events WHERE aggregate_id = 'erased'")
        assert erased == [{"data": "{}"}] * ROWS
