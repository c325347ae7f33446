"""What AWS would enforce and an emulator forgives, asserted on the templates."""

import json
import re
import tomllib

import pytest

from tests.deploy.template import FUNCTIONS, MODES, ROOT, SECRET_ARN, Template

TEMPLATE = Template()
every_mode = pytest.mark.parametrize("template", [Template(each) for each in MODES.values()], ids=MODES)


@every_mode
def test_nothing_refers_to_what_its_mode_leaves_out(template):
    assert not template.faults()
    for each in (template, *map(template.nested, template.of_type("AWS::CloudFormation::Stack"))):
        assert [each[name] for name in each.source["Resources"] if name in each]
        assert each.outputs()


@pytest.mark.parametrize(
    ("parameters", "fault"),
    [
        ({"SubnetIds": "subnet-0a", "SecurityGroupIds": "sg-0a"}, "need DatabaseSecretArn"),
        ({"DatabaseHost": "db.example.com"}, "need DatabaseSecretArn"),
        ({"DatabaseSecretArn": SECRET_ARN, "SubnetIds": "subnet-0a"}, "SubnetIds needs SecurityGroupIds"),
        ({"DatabaseSecretArn": SECRET_ARN, "SecurityGroupIds": "sg-0a"}, "SecurityGroupIds needs SubnetIds"),
        ({"DatabaseSecretArn": "database"}, "DatabaseSecretArn must be a secret's whole ARN"),
        ({"SigningKeyArn": "alias/signing"}, "SigningKeyArn must be a key's ARN"),
        ({"Extensions": "layers/extensions/mine.py"}, "Extensions must be a module's name"),
        ({"ReplaySchedule": "0 3 * * *"}, "ReplaySchedule must be a cron(...)"),
        ({"Issuer": "auth.example.com"}, "Issuer must be an https:// address"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(parameters, fault):
    (found,) = Template(parameters).faults()
    assert fault in found


@pytest.mark.parametrize("name", ["small", "staging", "production"])
def test_samconfig_gives_parameters_that_the_template_takes(name):
    config = tomllib.loads((ROOT / "samconfig.toml").read_text())[name]
    overrides = dict(each.split("=") for each in config["deploy"]["parameters"]["parameter_overrides"])
    assert config["global"]["parameters"]["stack_name"] == f"authwire-{name}"
    template = Template(overrides)
    assert not template.faults()

    # Aurora allows at least 189 connections for each unit of its maximum capacity, and a db.t4g.micro about 70.
    connections = 189 * float(template.parameters["DatabaseMaxCapacity"]) if "Database" in template else 70
    limits = {key: float(template.parameters[key]) for key in ("WorkerConcurrency", "ApiBurstLimit")}
    assert sum(limits.values()) + 3 < connections


def test_the_small_environment_suits_a_new_account():
    config = tomllib.loads((ROOT / "samconfig.toml").read_text())["small"]["deploy"]["parameters"]
    template = Template(dict(each.split("=") for each in config["parameter_overrides"]))
    instance = template.nested("DatabaseInstance")["Instance"]
    assert (instance["DBInstanceClass"], instance["BackupRetentionPeriod"]) == ("db.t4g.micro", "1")
    assert instance["MultiAZ"] == "false"
    # Of 10 invocations at once, none can be reserved. Two relay passes and a migration must leave half to the API.
    assert not any("ReservedConcurrentExecutions" in template[name] for name in FUNCTIONS.values())
    assert int(template.parameters["WorkerConcurrency"]) + 3 <= 5


@pytest.mark.parametrize(
    ("parameters", "created"),
    [({}, "Database"), ({"DatabaseKind": "instance"}, "DatabaseInstance")],
)
def test_each_kind_of_database_is_a_stack_of_its_own(parameters, created):
    template, own = Template(parameters), Template(parameters | MODES["own database"])
    assert [name for name in ("Database", "DatabaseInstance") if name in template] == [created]
    assert created not in own
    address = [f"<{created}.Outputs.{name}>" for name in ("SecretArn", "Host", "Name")]
    assert [
        template.environment("api")[f"AUTHWIRE_DATABASE_{each}"] for each in ("SECRET_ARN", "HOST", "NAME")
    ] == address
    assert template["Schema"]["Database"][:3] == [*address[:2], ""]


def test_a_rollback_leaves_no_version_behind_to_block_the_same_code():
    versioned = [TEMPLATE[name] for name in FUNCTIONS.values() if "AutoPublishAlias" in TEMPLATE[name]]
    assert [each.get("VersionDeletionPolicy") for each in versioned] == ["Delete"]


def test_the_running_functions_keep_their_secret_until_the_database_is_accepted():
    assert TEMPLATE.source["Resources"]["DatabaseAccess"]["DependsOn"] == "Schema"
    assert "<DatabaseAccess>" not in TEMPLATE["MigrateRole"]["ManagedPolicyArns"]  # that would be a cycle


def test_functions_change_only_after_the_migrations_have_run():
    resources = TEMPLATE.source["Resources"]
    assert all(resources[FUNCTIONS[name]]["DependsOn"] == "Schema" for name in ("api", "worker", "relay"))
    assert TEMPLATE["Schema"]["ServiceToken"] == "<MigrateFunction.Arn>"
    assert "<MigrateFunction.Version>" in TEMPLATE["Schema"]["Code"]
    assert TEMPLATE["Schema"]["ServiceTimeout"] > TEMPLATE["MigrateFunction"]["Timeout"]


def test_the_database_its_network_and_the_keys_outlive_the_stack():
    for name in ("Network", "Database", "DatabaseInstance", "EncryptionKey", "SigningKey"):
        resource = TEMPLATE.source["Resources"][name]
        assert (resource["DeletionPolicy"], resource["UpdateReplacePolicy"]) == ("RetainExceptOnCreate", "Retain")
    assert TEMPLATE.nested("Database").source["Resources"]["Cluster"]["DeletionPolicy"] == "Snapshot"
    instance = Template(MODES["new instance"]).nested("DatabaseInstance")
    assert instance.source["Resources"]["Instance"]["DeletionPolicy"] == "Snapshot"


def test_everything_that_holds_events_is_encrypted():
    database = TEMPLATE.nested("Database")
    assert TEMPLATE["Topic"]["KmsMasterKeyId"]
    # SNS can't deliver to a queue under alias/aws/sqs.
    assert [queue.get("SqsManagedSseEnabled") for queue in TEMPLATE.of_type("AWS::SQS::Queue").values()] == [True] * 3
    instance = Template(MODES["new instance"]).nested("DatabaseInstance")
    assert database["Cluster"]["StorageEncrypted"] is instance["Instance"]["StorageEncrypted"] is True
    assert [each["Settings"]["Parameters"]["rds.force_ssl"] for each in (database, instance)] == ["1", "1"]
    assert TEMPLATE.environment("api")["AUTHWIRE_DATABASE_SSLMODE"] == "verify-full"


def test_the_topic_and_only_the_topic_may_send_to_its_queues():
    subscription = TEMPLATE["Subscription"]
    policies = {each["Queues"][0]: each for each in TEMPLATE.of_type("AWS::SQS::QueuePolicy").values()}
    for arn in (subscription["Endpoint"], subscription["RedrivePolicy"]["deadLetterTargetArn"]):
        assert policies[arn.replace(".Arn", "")]["PolicyDocument"]["Statement"] == [
            {
                "Effect": "Allow",
                "Principal": {"Service": "sns.amazonaws.com"},
                "Action": "sqs:SendMessage",
                "Resource": arn,
                "Condition": {"ArnEquals": {"aws:SourceArn": "<Topic>"}},
            }
        ]


def test_the_gateway_may_invoke_the_api_and_is_throttled():
    permission = TEMPLATE["HttpPermission"]
    assert (permission["FunctionName"], permission["Principal"]) == ("<ApiFunction>", "apigateway.amazonaws.com")
    assert permission["SourceArn"].endswith(":<HttpApi>/*")
    assert TEMPLATE["HttpStage"]["DefaultRouteSettings"] == {
        "ThrottlingRateLimit": "100",
        "ThrottlingBurstLimit": "200",
    }
    assert json.loads(TEMPLATE["HttpStage"]["AccessLogSettings"]["Format"])["correlation_id"] == "$context.requestId"
    assert "ReservedConcurrentExecutions" not in TEMPLATE["ApiFunction"]  # 0 would stop the API
    assert Template({"ApiConcurrency": "50"})["ApiFunction"]["ReservedConcurrentExecutions"] == "50"


def test_every_log_expires():
    groups = TEMPLATE.of_type("AWS::Logs::LogGroup")
    assert {group["RetentionInDays"] for group in groups.values()} == {"30"}
    assert all(TEMPLATE[name]["LoggingConfig"]["LogGroup"].strip("<>") in groups for name in FUNCTIONS.values())


def test_dead_letters_are_replayed_only_on_request():
    def replay(template):
        return template["RelayFunction"]["Events"]["Replay"]["Properties"]

    nightly = replay(Template({"ReplaySchedule": "cron(0 3 * * ? *)"}))
    assert replay(TEMPLATE)["State"] == "DISABLED"
    assert (nightly["State"], nightly["ScheduleExpression"]) == ("ENABLED", "cron(0 3 * * ? *)")


@pytest.mark.parametrize(
    ("mode", "subnets", "groups"),
    [
        ("new database", ["<Network.Outputs.FunctionSubnetIds>"], ["<Network.Outputs.FunctionSecurityGroupId>"]),
        ("own database", [], []),
        ("own database, network and keys", ["subnet-0000000a", "subnet-0000000b"], ["sg-0000000a"]),
    ],
)
def test_functions_join_the_databases_network(mode, subnets, groups):
    template = Template(MODES[mode])
    assert ("Network" in template) == ("Database" in template) == (mode == "new database")
    for function, name in FUNCTIONS.items():
        assert template[name]["VpcConfig"] == {"SubnetIds": subnets, "SecurityGroupIds": groups}
        actions = [action for each in template.statements(function) for action in each["Action"]]
        assert ("ec2:CreateNetworkInterface" in actions) == bool(subnets)


@pytest.mark.parametrize(("two_zones", "addresses"), [("false", "<AddressA>"), ("true", "<AddressA>,<AddressB>")])
def test_functions_leave_by_the_published_addresses_and_the_database_not_at_all(two_zones, addresses):
    network = Template({"HighAvailability": two_zones}).nested("Network")
    outputs = network.outputs()
    routes = {each["RouteTableId"]: each for each in network.of_type("AWS::EC2::Route").values()}
    associations = network.of_type("AWS::EC2::SubnetRouteTableAssociation").values()
    way_out = {each["SubnetId"]: routes[each["RouteTableId"]] for each in associations}
    gateways = [network[way_out[each]["NatGatewayId"].strip("<>")] for each in outputs["FunctionSubnetIds"].split(",")]

    assert all(way_out[each["SubnetId"]]["GatewayId"] == "<InternetGateway>" for each in gateways)
    used = sorted({each["AllocationId"].replace(".AllocationId", "") for each in gateways})
    assert ",".join(used) == outputs["EgressAddresses"] == addresses
    assert not way_out.keys() & outputs["DatabaseSubnetIds"].split(",")
    assert len({each["CidrBlock"] for each in network.of_type("AWS::EC2::Subnet").values()}) == 6
    (rule,) = network["DatabaseSecurityGroup"]["SecurityGroupIngress"]
    assert rule["SourceSecurityGroupId"] == outputs["FunctionSecurityGroupId"]


def test_every_alarm_notifies_and_is_in_the_manual_and_on_the_dashboard():
    monitoring = TEMPLATE.nested("Monitoring")
    alarms = monitoring.of_type("AWS::CloudWatch::Alarm")
    documented = re.findall(r"^## `(.+)`$", (ROOT / "docs/reference/alarms.md").read_text(), re.MULTILINE)
    shown = json.loads(monitoring["Dashboard"]["DashboardBody"])["widgets"][0]["properties"]["alarms"]

    assert [each["AlarmName"] for each in alarms.values()] == [f"authwire-{name}" for name in documented]
    assert [each.partition(":alarm:")[2] for each in shown] == [f"<{name}>" for name in alarms]
    assert all(each["AlarmActions"] == ["<AlarmTopic>"] for each in alarms.values())
    assert alarms["SilentRelayAlarm"]["TreatMissingData"] == "breaching"
    watched = {each["Dimensions"][0]["Value"] for each in alarms.values() if each["Namespace"] == "AWS/SQS"}
    dead_letters = [TEMPLATE[name]["RedrivePolicy"]["deadLetterTargetArn"] for name in ("Queue", "Subscription")]
    assert watched == {arn.replace(".Arn", ".QueueName") for arn in dead_letters}


def test_the_manual_lists_every_parameter_and_output():
    manual = (ROOT / "docs/reference/parameters.md").read_text()
    assert [name for name in (*TEMPLATE.parameters, *TEMPLATE.outputs()) if f"`{name}`" not in manual] == []
