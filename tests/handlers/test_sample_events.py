"""Each file in events/, given to its handler. The one for migrations is sent by `CloudFormation`."""

import json

from tests.deploy.template import ROOT, Template


def sample(name):
    return json.loads((ROOT / "events" / f"{name}.json").read_text())


def test_no_sample_goes_untested():
    tests = "".join(path.read_text() for path in (ROOT / "tests/handlers").glob("*.py"))
    assert [path.name for path in (ROOT / "events").iterdir() if path.stem not in tests] == []


def test_the_health_check(system):
    answer = system.api_function.invoke(sample("api-health"))
    assert (answer["statusCode"], json.loads(answer["body"])["status"]) == (200, "ok")


def test_creating_a_user(system, configure):
    event = sample("api-create-user")
    configure(root_key=event["headers"]["authorization"].removeprefix("Bearer "))
    answer = system.api_function.invoke(event)
    assert (answer["statusCode"], json.loads(answer["body"])["email"]) == (201, "zoe@example.com")
    assert answer["headers"]["X-Request-Id"] == event["requestContext"]["requestId"]


def test_a_message_for_the_worker(system, receiver):
    app = receiver()
    system.endpoint(app)
    system.user("zoe@example.com", name="Zoe")
    (real,) = [json.loads(record["body"]) for record in system.poller.receive()]
    event = sample("worker-user-created")
    (record,) = event["Records"]
    body = json.loads(record["body"])
    assert body | {name: real[name] for name in ("eventId", "aggregateId", "timestamp")} == real

    record["body"] = json.dumps(body | {"eventId": real["eventId"]})
    assert system.worker.invoke(event) == {"batchItemFailures": []}
    assert app.types == ["user.created"]


def test_the_two_schedules(system, receiver):
    schedules = {name: each["Properties"]["Input"] for name, each in Template()["RelayFunction"]["Events"].items()}
    assert json.loads(schedules["Pass"]) == sample("relay-pass")
    assert json.loads(schedules["Replay"]) == sample("relay-replay")

    endpoint = system.endpoint(receiver(500, 200), retryPolicy="exponential", maxAttempts=1)
    system.aws.down.add("sns")
    system.user()
    system.aws.down.clear()
    assert system.relay(sample("relay-pass"))["counts"]["eventsPublished"] == 1
    system.work()
    assert system.delivery(endpoint)["status"] == "failed"
    assert system.relay(sample("relay-replay"))["counts"]["deadLettersReplayed"] == 1
    system.work()
    assert system.delivery(endpoint)["status"] == "succeeded"
