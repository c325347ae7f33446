"""Each function's role against the AWS calls that it makes: nothing missing, and nothing to spare."""

import json
import re
from contextlib import closing
from fnmatch import fnmatchcase
from functools import partial
from uuid import uuid4

import boto3
import pytest
from botocore import xform_name

from authwire.aws.clients import Aws
from authwire.local import wiring
from authwire.local.aws import environment
from tests.deploy.template import FUNCTIONS, KEY_ARN, MODES, ROOT, Template
from tests.handlers.cloudformation import CloudFormation
from tests.support.doctor import examine, failures
from tests.support.system import PASSWORD, AwsCall

# What Lambda itself does with the role.
LOGGING = {"logs:CreateLogStream", "logs:PutLogEvents"}
POLLING = {"sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"}

ACTIONS = {
    "PublishBatch": "Publish",
    "SendMessageBatch": "SendMessage",
    "ChangeMessageVisibilityBatch": "ChangeMessageVisibility",
    "Invoke": "InvokeFunction",
}
CONDITIONS = {
    "StringEquals": lambda value, wanted: value == wanted,
    "StringLike": lambda value, wanted: fnmatchcase(value or "", wanted),
    "Null": lambda value, wanted: (value is None) == json.loads(wanted),
}


@pytest.fixture
def template(system, secrets):
    """The handlers are given the template's own environment, filled in with the test's resources."""
    store = boto3.client("secretsmanager")
    database, root_key = (
        store.create_secret(Name=uuid4().hex, SecretString=value)["ARN"]
        for value in (system.database_url, system.root_key)
    )
    template = Template(
        {
            "DatabaseSecretArn": database,
            "DatabaseSslMode": "disable",
            "AllowHttp": "true",
            "AllowedNetworks": "127.0.0.0/8",
        },
        known={
            "RootKey": root_key,
            "Topic": system.messaging.topic_arn,
            "Queue": system.messaging.queue_url,
            "Queue.Arn": system.messaging.queue_arn,
            "EncryptionKey.Arn": KEY_ARN + secrets.encryption_key_id,
            "SigningKey.Arn": KEY_ARN + secrets.signing_key_id,
            "HttpApi.ApiEndpoint": system.url,
        },
    )
    with environment(template.environment("api") | {"AUTHWIRE_DATABASE_URL": None, "AUTHWIRE_ROOT_KEY": None}):
        yield template


def use_everything(system, receiver):
    def function(name, answer):
        system.aws.functions[f"{wiring.STACK_NAME}-hook_default_{name}"] = lambda *_: answer
        return f"{wiring.FUNCTION_PREFIX}default_{name}"

    system.hook("user.pre_create", receiver({"is_allowed": True}))
    system.hook("user.pre_create", function("check", {"is_allowed": True}))
    system.endpoint(function("sync", None))
    system.endpoint(receiver(500), headers={"X-Key": "value"})
    endpoint = system.endpoint(receiver(), format="authhero")
    queue = boto3.client("sqs").create_queue(QueueName=uuid4().hex)["QueueUrl"].rpartition("/")[2]
    queued = system.endpoint(
        f"arn:aws:sqs:{wiring.REGION}:{wiring.ACCOUNT}:{queue}",
        roleArn=f"arn:aws:iam::{wiring.ACCOUNT}:role/{wiring.STACK_NAME}-delivery_default_queue",
        asymmetric=True,
    )
    assert system.api.post(f"/api/admin/webhooks/{queued['id']}/test")["succeeded"]
    system.user("zoe@example.com", password=PASSWORD)
    system.work()
    system.signed_in("zoe@example.com").post("/api/auth/token")
    system.public.get("/.well-known/jwks.json")
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")
    system.api.post(f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay")
    system.purge()
    system.advance(8 * 86400)  # the relay queues the lost retry, and publishes the session's expiry
    system.relay({"task": "replay"})
    assert not failures(examine(system))


def migrate(system):
    def note(params, model, **_):
        system.aws_calls.append(AwsCall("migrate", model.service_model.service_name, model.name, dict(params)))

    switched = {"Database": ["elsewhere"]}
    boto3.DEFAULT_SESSION.events.register("before-parameter-build", note)
    try:
        with closing(CloudFormation()) as cloudformation:
            assert cloudformation.ask("Create")["Status"] == "SUCCESS"
            refused = cloudformation.ask("Update", PhysicalResourceId="another", OldResourceProperties=switched)
            assert "SwitchRefused" in refused["Reason"]
    finally:
        boto3.DEFAULT_SESSION.events.unregister("before-parameter-build", note)


def as_iam_sees_it(call):
    """The call's action, resource and condition keys."""
    params = call.params
    (resource,) = [
        params[key]
        for key in ("TopicArn", "QueueUrl", "KeyId", "SecretId", "FunctionName", "StackName", "RoleArn")
        if key in params
    ]
    if call.service == "lambda" and ":" not in resource:
        resource = f"arn:aws:lambda:{wiring.REGION}:{wiring.ACCOUNT}:function:{resource}"
    if call.service == "sqs":
        resource = f"arn:aws:sqs:{wiring.REGION}:{wiring.ACCOUNT}:{resource.rpartition('/')[2]}"
    keys = {f"kms:EncryptionContext:{name}": value for name, value in params.get("EncryptionContext", {}).items()}
    keys["kms:SigningAlgorithm"] = params.get("SigningAlgorithm")
    keys["sts:ExternalId"] = params.get("ExternalId")
    return f"{call.service}:{ACTIONS.get(call.operation, call.operation)}", resource, keys


def grants(template, function, action, resource, keys=None):
    """The (action, resource) of each grant that allows this."""
    return {
        (action, statement["Resource"])
        for statement in template.statements(function)
        if statement["Effect"] == "Allow"
        and any(fnmatchcase(action, pattern) for pattern in statement["Action"])
        and fnmatchcase(resource, statement["Resource"])
        and all(
            CONDITIONS[operator]((keys or {}).get(key), wanted)
            for operator, tests in statement.get("Condition", {}).items()
            for key, wanted in tests.items()
        )
    }


def calls_in_the_source():
    deployed = [path for path in (ROOT / "src/authwire").rglob("*.py") if not {"local", "cli"} & set(path.parts[-3:])]
    assert [path.name for path in deployed if "boto3.client(" in path.read_text()] == ["clients.py"]
    clients = "|".join(name for name in vars(Aws) if not name.startswith("_"))
    return {name for path in deployed for name in re.findall(rf"aws\.(?:{clients})\.(\w+)", path.read_text())}


def test_each_role_allows_what_its_function_does_and_nothing_else(system, template, receiver):
    migrate(system)
    use_everything(system, receiver)
    assert {xform_name(call.operation) for call in system.aws_calls} == calls_in_the_source()

    for function, name in FUNCTIONS.items():
        needs = [as_iam_sees_it(call) for call in system.aws_calls if call.function == function]
        logs = template[name]["LoggingConfig"]["LogGroup"].replace(">", ".Arn>")
        needs += [(action, logs, {}) for action in LOGGING]
        needs += [(action, system.messaging.queue_arn, {}) for action in POLLING if function == "worker"]

        refused = {need[:2] for need in needs if not grants(template, function, *need)}
        assert not refused, f"{function} is not allowed {refused}"
        used = set().union(*(grants(template, function, *need) for need in needs))
        given = {(action, each["Resource"]) for each in template.statements(function) for action in each["Action"]}
        assert given == used, f"{function} does not need {given - used}"


def test_the_worker_cannot_read_a_hooks_secret():
    def decrypts(function, kind):
        keys = {"kms:EncryptionContext:tenant": "default", f"kms:EncryptionContext:{kind}": "id"}
        return bool(grants(Template(), function, "kms:Decrypt", "<EncryptionKey.Arn>", keys))

    assert [decrypts("api", "hook"), decrypts("worker", "endpoint"), decrypts("worker", "hook")] == [True, True, False]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_only_wildcards_are_hook_functions_delivery_roles_and_joining_a_vpc(mode, function):
    template = Template(MODES[mode])
    statements = template.statements(function)
    kept_from_code = [each["Action"] for each in statements if each["Effect"] == "Deny"]
    for statement in statements:
        assert not any("*" in action for action in statement["Action"])
        if statement["Action"] == ["lambda:InvokeFunction"] and "*" in statement["Resource"]:
            assert statement["Resource"] == template.environment(function)["AUTHWIRE_FUNCTION_PREFIX"] + "*"
        elif statement["Action"] == ["sts:AssumeRole"]:
            assert statement["Resource"] == f"arn:aws:iam::*:role/{wiring.STACK_NAME}-delivery_*"
            assert statement["Condition"] == {"StringLike": {"sts:ExternalId": f"{wiring.STACK_NAME}:*"}}
        elif "*" in statement["Resource"]:
            assert all(action.startswith("ec2:") for action in statement["Action"])
            assert statement["Action"] in kept_from_code


@pytest.mark.parametrize("mode", MODES)
def test_in_every_mode_the_grants_name_what_the_settings_name(mode):
    template = Template(MODES[mode])
    keys = {
        "kms:EncryptionContext:tenant": "default",
        "kms:EncryptionContext:endpoint": "id",
        "kms:SigningAlgorithm": "RSASSA_PKCS1_V1_5_SHA_256",
    }
    for functions, action, setting in [
        (FUNCTIONS, "secretsmanager:GetSecretValue", "DATABASE_SECRET_ARN"),
        (["api", "worker"], "kms:Decrypt", "ENCRYPTION_KEY_ID"),
        (["api", "worker"], "kms:Sign", "SIGNING_KEY_ID"),
        (["api"], "kms:GetPublicKey", "SIGNING_KEY_ID"),
    ]:
        for function in functions:
            assert grants(template, function, action, template.environment(function)[f"AUTHWIRE_{setting}"], keys)


def test_the_key_of_the_deployers_secret_opens_only_that_secret():
    parameters = MODES["own database, network and keys"]
    for function in FUNCTIONS:
        decrypts = partial(grants, Template(parameters), function, "kms:Decrypt", parameters["DatabaseSecretKeyArn"])
        assert decrypts({"kms:EncryptionContext:SecretARN": parameters["DatabaseSecretArn"]})
        assert not decrypts({"kms:EncryptionContext:SecretARN": "another"})


def test_every_function_that_loads_the_extensions_gets_their_policy():
    arn = f"arn:aws:iam::{wiring.ACCOUNT}:policy/extensions"
    roles = Template({"ExtensionsPolicyArn": arn}).of_type("AWS::IAM::Role")
    assert [arn in role["ManagedPolicyArns"] for role in roles.values()] == [True] * len(FUNCTIONS)
