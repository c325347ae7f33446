"""Each test breaks one part of a working system, and the doctor must name that part and no other."""

import json
from types import SimpleNamespace

import boto3
import pytest

from authwire.doctor import checkup
from authwire.local import wiring
from tests.cli.processes import run
from tests.support.doctor import examine, failures


@pytest.fixture(autouse=True)
def relay_has_run(system):
    system.relay()


@pytest.fixture
def impatient(monkeypatch):
    """For tests in which something never comes."""
    monkeypatch.setattr(checkup, "WAIT_SECONDS", 6)


def deny(system, function, service, operation):
    """As IAM would, for one function's role. moto enforces no policy."""
    {"api": system.api_function, "worker": system.worker, "relay": system.relay_function}[function].warm()
    denial = SimpleNamespace(status_code=400), {"Error": {"Code": "AccessDeniedException", "Message": "not authorized"}}
    for runtime in system.runtimes:
        if runtime.aws._function == function:
            getattr(runtime.aws, service).meta.events.register(f"before-call.*.{operation}", lambda **_: denial)


def test_a_healthy_system_passes_and_no_tenant_sees_the_probe(system, receiver):
    app, on_topic = receiver(), system.subscribe_to_topic()
    system.api.post("/api/admin/event-types", {"name": "authwire.probe"})
    system.endpoint(app, ["authwire.probe"])
    before = system.dump("probe_sightings")
    checks = examine(system)
    system.work()

    assert not failures(checks)
    assert set(checks) == {
        *("database", "migrations", "connections", "relay", "own-events", "watched-tables"),
        *("holds", "own-faults", "long-transactions"),
        *("encryption-key", "signing-key", "api-topic", "api-queue", "probe", "retry-timer"),
        *("worker-decrypt", "worker-sign", "worker-hide", "relay-database", "relay-topic", "relay-queue"),
    }
    assert system.dump("probe_sightings") == before and not app.requests and not system.messages()
    assert [(list(each)[:3], each["eventType"], "data" in each) for each in on_topic()] == [
        (["eventType", "aggregateId", "timestamp"], "authwire.probe", True)
    ] * 2

    system.emit("authwire.probe", data={"trial": True, "tenantId": "_authwire"})
    system.work()
    assert app.types == ["authwire.probe"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            "UPDATE authwire.relay_passes SET started_at = now() - interval '10 minutes'",
            "stopped: its last pass began 10",
        ),
        ("DELETE FROM authwire.relay_passes", "has never run"),
    ],
)
def test_a_stopped_relay(system, change, cause):
    system.sql(change)
    ((name, detail),) = failures(examine(system)).items()
    assert name == "relay" and cause in detail and "schedule" in detail


def test_a_broken_subscription_shows_even_while_the_relay_and_a_worker_run(system, impatient):
    boto3.client("sns").unsubscribe(SubscriptionArn=system.messaging.subscription_arn)
    ((name, detail),) = failures(examine(system, work=lambda: system.advance(100))).items()
    assert name == "probe" and "the subscription is broken" in detail


def test_a_worker_that_is_never_invoked(system, monkeypatch):
    monkeypatch.setattr(checkup, "WAIT_SECONDS", 0.5)
    assert "SQS trigger is enabled" in failures(examine(system, work=lambda: None))["probe"]


def test_a_trigger_that_ignores_batch_item_failures(system, impatient):
    def delete_everything():
        if records := system.poller.receive():
            system.worker.invoke({"Records": records})
            with system.aws.lock:
                handled = {each["messageId"] for each in records}
                system.messages()[:] = [each for each in system.messages() if each.id not in handled]

    ((name, detail),) = failures(examine(system, work=delete_everything)).items()
    assert name == "retry-timer" and "ReportBatchItemFailures" in detail


@pytest.mark.parametrize(
    ("function", "service", "operation", "names"),
    [
        ("worker", "kms", "Decrypt", ["worker-decrypt"]),
        ("worker", "kms", "Sign", ["worker-sign"]),
        ("worker", "sqs", "ChangeMessageVisibilityBatch", ["worker-hide"]),
        ("api", "kms", "Encrypt", ["encryption-key", "worker-decrypt"]),
        ("api", "kms", "GetPublicKey", ["signing-key"]),
        ("api", "sns", "PublishBatch", ["api-topic", "probe"]),
        ("api", "functions", "Invoke", ["relay-function"]),
        ("relay", "sqs", "SendMessageBatch", ["relay-queue"]),
    ],
)
def test_a_denied_call(system, function, service, operation, names):
    deny(system, function, service, operation)
    failed = failures(examine(system))
    assert list(failed) == names
    assert f"the {function} function's role is denied" in failed[names[0]].lower() and operation in failed[names[0]]
    assert all(f"Mend `{names[0]}` first" in failed[each] for each in names[1:])


def test_faults_of_the_database(system, configure):
    configure(worker_concurrency=500)
    system.sql("DELETE FROM authwire.migrations WHERE name = '0008_jobs'")
    system.sql(
        "CREATE TABLE members (id int PRIMARY KEY, email text); SELECT authwire.watch('members', 'm', '{email}')"
    )
    system.sql("ALTER TABLE members RENAME email TO address")
    failed = failures(examine(system))
    assert list(failed) == ["migrations", "connections", "watched-tables"]
    assert "0008_jobs" in failed["migrations"] and "needs 508" in failed["connections"]
    assert "members has lost a watched column" in failed["watched-tables"]


def test_a_hold_is_mentioned_and_is_no_fault(system, receiver):
    system.endpoint(receiver(), isHeld=True)
    checks = examine(system)
    assert not failures(checks) and "1 in the tenant default" in str(checks["holds"])


def test_it_answers_without_a_database(system, postgres):
    postgres.stop()
    try:
        checks = examine(system)
    finally:
        postgres.start()
    assert list(failures(checks)) == ["database", "probe", "relay-database"] and checks["signing-key"]["ok"]


def test_it_suggests_the_prompt_relay_once_events_have_waited(system):
    system.emit()
    assert "PromptRelay" not in examine(system)["own-events"]["detail"]
    system.sql("SELECT authwire.emit('user.created', 1, '{}')")
    system.sql("SELECT authwire.emit('user.created', 2, '{}', traceparent => %s)", f"00-{'a' * 32}-{'b' * 16}-01")
    system.advance(40)
    check = examine(system)["own-events"]
    assert check["ok"] and check["detail"].startswith("2 recent events") and "PromptRelay=true" in check["detail"]


def test_the_command_tells_a_pipeline(system):
    env = {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}
    assert "All 21 checks passed" in examine(system, ask=lambda: run("doctor", env=env)).out
    system.aws.functions[wiring.RELAY_FUNCTION] = lambda *_: 1 / 0
    answer = json.loads(examine(system, ask=lambda: run("doctor", "--json", env=env, expect=1)).out)
    assert [each["name"] for each in answer["checks"] if not each["ok"]] == ["relay-function"]
