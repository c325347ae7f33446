"""The local stack against template.yaml, so that neither can drift."""

import json

import boto3
import pytest

from authwire.infra.settings import Settings
from authwire.local import stack, wiring
from authwire.local.aws import create_messaging
from authwire.local.functions import Context
from tests.deploy.template import FUNCTIONS, MODES, SECRET_ARN, Template

TEMPLATE = Template()
# Secrets stay out of a function's environment, and real time has one speed.
LOCAL_ONLY = {"AUTHWIRE_DATABASE_URL", "AUTHWIRE_ROOT_KEY", "AUTHWIRE_SPEED", "AUTHWIRE_AWS_ENDPOINT_URL"}


@pytest.mark.parametrize(("name", "spec"), [("api", wiring.API), ("worker", wiring.WORKER), ("relay", wiring.RELAY)])
def test_each_function_has_the_same_handler_and_timeout(name, spec):
    function = TEMPLATE[FUNCTIONS[name]]
    assert (function["Handler"], function["Timeout"]) == (f"{spec.module}.handler", spec.timeout_seconds)


def test_the_event_source_is_the_one_that_the_poller_imitates():
    (source,) = TEMPLATE["WorkerFunction"]["Events"].values()
    assert source == {
        "Type": "SQS",
        "Properties": {
            "Queue": "<Queue.Arn>",
            "BatchSize": wiring.BATCH_SIZE,
            "FunctionResponseTypes": ["ReportBatchItemFailures"],
            "ScalingConfig": {"MaximumConcurrency": str(wiring.WORKER_CONCURRENCY)},
        },
    }
    assert TEMPLATE["WorkerFunction"]["MemorySize"] == Context.memory_limit_in_mb


@pytest.mark.parametrize("whose", ["the local stack's", "the tests'"])
def test_the_queue_and_the_subscription_are_made_alike(whose, request):
    messaging = create_messaging() if whose == "the local stack's" else request.getfixturevalue("system").messaging
    sqs, sns = boto3.client("sqs"), boto3.client("sns")
    queue = sqs.get_queue_attributes(QueueUrl=messaging.queue_url, AttributeNames=["All"])["Attributes"]
    subscription = sns.get_subscription_attributes(SubscriptionArn=messaging.subscription_arn)["Attributes"]
    limit = TEMPLATE["Queue"]["RedrivePolicy"]["maxReceiveCount"]

    assert (
        TEMPLATE["Queue"]["VisibilityTimeout"] == int(queue["VisibilityTimeout"]) >= 6 * wiring.WORKER.timeout_seconds
    )
    assert limit == json.loads(queue["RedrivePolicy"])["maxReceiveCount"]
    assert limit == int(TEMPLATE.environment("worker")["AUTHWIRE_MAX_RECEIVE_COUNT"])
    assert TEMPLATE["Subscription"]["RawMessageDelivery"] is json.loads(subscription["RawMessageDelivery"])
    assert (TEMPLATE["Subscription"]["TopicArn"], TEMPLATE["Subscription"]["Endpoint"]) == ("<Topic>", "<Queue.Arn>")


def test_the_relay_runs_as_often():
    schedule = TEMPLATE["RelayFunction"]["Events"]["Pass"]["Properties"]
    assert schedule["ScheduleExpression"] == f"rate({wiring.RELAY_INTERVAL_SECONDS / 60:g} minute)"


def test_a_prompt_pass_can_outlast_a_skipped_run_and_then_a_late_one():
    timeout = Template({"PromptRelay": "true"})["RelayFunction"]["Timeout"]
    assert timeout == wiring.PROMPT_RELAY_TIMEOUT_SECONDS > 3 * wiring.RELAY_INTERVAL_SECONDS + 10


def test_the_gateway_sends_the_events_that_the_local_one_does():
    assert TEMPLATE["HttpIntegration"]["PayloadFormatVersion"] == "2.0"
    assert TEMPLATE["HttpRoute"]["RouteKey"] == TEMPLATE["HttpStage"]["StageName"] == "$default"
    assert "CorsConfiguration" not in TEMPLATE["HttpApi"]  # with one, the gateway would answer preflights itself


def test_the_environments_differ_only_where_they_must(system, secrets):
    known = {
        "Topic": system.messaging.topic_arn,
        "Queue": system.messaging.queue_url,
        "EncryptionKey.Arn": secrets.encryption_key_id,
        "SigningKey.Arn": secrets.signing_key_id,
        "HttpApi.ApiEndpoint": system.url,
    }
    local = stack.handler_environment(system.database_url, system.messaging, secrets, system.url)
    for function in FUNCTIONS:
        # Only the API invokes the relay.
        deployed = Template(known=known).environment(function)
        deployed |= {} if function == "api" else {"AUTHWIRE_RELAY_FUNCTION": wiring.RELAY_FUNCTION}
        assert {name for name, value in local.items() if deployed.get(name) != value} == {
            "AUTHWIRE_DATABASE_URL",
            "AUTHWIRE_ROOT_KEY",
            "AUTHWIRE_ALLOW_HTTP",
            "AUTHWIRE_ALLOWED_NETWORKS",
            "POWERTOOLS_METRICS_DISABLED",
        }


@pytest.mark.parametrize("mode", MODES)
def test_the_template_sets_every_setting_and_no_other(mode):
    variables = {name for name in Template(MODES[mode]).environment("api") if name.startswith("AUTHWIRE_")}
    assert variables == {f"AUTHWIRE_{field.upper()}" for field in Settings.model_fields} - LOCAL_ONLY


@pytest.mark.parametrize(
    ("field", "parameter"),
    [
        ("database_host", "DatabaseHost"),
        ("database_name", "DatabaseName"),
        ("database_sslmode", "DatabaseSslMode"),
        ("database_ca_file", "DatabaseCaFile"),
        ("trusted_proxies", "TrustedProxies"),
        ("allow_http", "AllowHttp"),
        ("allowed_networks", "AllowedNetworks"),
        ("ca_file", "CaFile"),
        ("extensions", "Extensions"),
        ("worker_concurrency", "WorkerConcurrency"),
        ("retention_days", "RetentionDays"),
        ("failed_retention_days", "FailedRetentionDays"),
        ("issuer", "Issuer"),
        ("prompt_relay", "PromptRelay"),
    ],
)
def test_a_parameter_reaches_its_setting_and_has_the_same_default(field, parameter):
    chosen = Template({"DatabaseSecretArn": SECRET_ARN, parameter: "chosen"})
    assert chosen.environment("worker")[f"AUTHWIRE_{field.upper()}"] == "chosen"
    default = Settings.model_fields[field].default
    assert TEMPLATE.parameters[parameter] == ("" if default in (None, ()) else str(default).lower())
