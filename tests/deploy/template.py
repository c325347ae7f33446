"""A template as CloudFormation would see it for one set of parameters, with its functions evaluated."""

import json
import re
from functools import cache
from pathlib import Path

import yaml

from authwire.local import wiring

ROOT = Path(__file__).parents[2]
SECRET_ARN = f"arn:aws:secretsmanager:{wiring.REGION}:{wiring.ACCOUNT}:secret:database-AbC123"
KEY_ARN = f"arn:aws:kms:{wiring.REGION}:{wiring.ACCOUNT}:key/"
STACK_ID = json.loads((ROOT / "events/migrate-create.json").read_text())["StackId"]
FUNCTIONS = {"api": "ApiFunction", "worker": "WorkerFunction", "relay": "RelayFunction", "migrate": "MigrateFunction"}
MODES = {
    "new database": {},
    "new database, two zones": {"HighAvailability": "true", "AlarmEmail": "ops@example.com", "ApiConcurrency": "50"},
    "new instance": {"DatabaseKind": "instance"},
    "own database": {"DatabaseSecretArn": SECRET_ARN},
    "own database, network and keys": {
        "DatabaseSecretArn": SECRET_ARN,
        "DatabaseSecretKeyArn": f"{KEY_ARN}secret",
        "DatabaseHost": "pooler.example.com",
        "PromptRelay": "true",
        "SubnetIds": "subnet-0000000a,subnet-0000000b",
        "SecurityGroupIds": "sg-0000000a",
        "EncryptionKeyArn": f"{KEY_ARN}encryption",
        "SigningKeyArn": f"{KEY_ARN}signing",
        "ReplaySchedule": "cron(0 3 * * ? *)",
    },
}

_ABSENT = object()
_PSEUDO = {
    "AWS::StackName": wiring.STACK_NAME,
    "AWS::StackId": STACK_ID,
    "AWS::Partition": "aws",
    "AWS::Region": wiring.REGION,
    "AWS::AccountId": wiring.ACCOUNT,
    "AWS::NoValue": _ABSENT,
}


class _Loader(yaml.SafeLoader):
    def intrinsic(self, name, node):
        if isinstance(node, yaml.ScalarNode):
            return {f"!{name}": self.construct_scalar(node)}
        return {f"!{name}": self.construct_sequence(node, deep=True)}


_Loader.add_multi_constructor("!", _Loader.intrinsic)


@cache
def _read(path):
    return yaml.load((ROOT / path).read_text(), _Loader)


def _merged(shared, own):
    """As SAM adds its globals: maps are merged, lists are joined, and anything else is replaced."""
    if all(isinstance(each, dict) and not any(key.startswith("!") for key in each) for each in (shared, own)):
        return shared | {key: _merged(shared.get(key), value) for key, value in own.items()}
    return shared + own if isinstance(shared, list) and isinstance(own, list) else own


class Template:
    """What only a deployment can tell comes from `known`, or else is a name in brackets, such as `<Queue.Arn>`."""

    def __init__(self, parameters=None, known=None, path="template.yaml"):
        self.source = _read(path)
        declared = self.source["Parameters"]
        defaults = {name: str(each["Default"]) for name, each in declared.items() if "Default" in each}
        self.parameters = defaults | (parameters or {})
        assert self.parameters.keys() == declared.keys(), f"{path} takes other parameters"
        self._known = known or {}

    def faults(self):
        """Why CloudFormation would refuse these parameters."""
        patterns = [
            f"{name} {each['ConstraintDescription']}"
            for name, each in self.source["Parameters"].items()
            if not re.fullmatch(each.get("AllowedPattern", ".*"), self.parameters[name])
        ]
        rules = [rule for rule in self._evaluate(self.source["Rules"]).values() if rule["RuleCondition"]]
        checks = [check for rule in rules for check in rule["Assertions"]]
        return patterns + [check["AssertDescription"] for check in checks if not check["Assert"]]

    def __contains__(self, name):
        return self._applies(self.source["Resources"][name])

    def __getitem__(self, name):
        """A resource's properties."""
        assert name in self, f"{name} is not created"
        resource = self.source["Resources"][name]
        shared = self.source["Globals"]["Function"] if resource["Type"] == "AWS::Serverless::Function" else {}
        return self._evaluate(_merged(shared, resource.get("Properties", {})))

    def of_type(self, kind):
        resources = self.source["Resources"]
        return {name: self[name] for name, each in resources.items() if each["Type"] == kind and name in self}

    def nested(self, name):
        return Template(self[name]["Parameters"], path=self[name]["TemplateURL"])

    def outputs(self):
        outputs = self.source["Outputs"]
        return {name: self._evaluate(each["Value"]) for name, each in outputs.items() if self._applies(each)}

    def environment(self, function):
        return self[FUNCTIONS[function]]["Environment"]["Variables"]

    def statements(self, function):
        """Every statement of the function's role, with actions as lists."""
        role = self[self[FUNCTIONS[function]]["Role"].strip("<>").removesuffix(".Arn")]
        policies = role["Policies"] + [self[arn.strip("<>")] for arn in role["ManagedPolicyArns"]]
        return [
            each | {"Action": [each["Action"]] if isinstance(each["Action"], str) else each["Action"]}
            for policy in policies
            for each in policy["PolicyDocument"]["Statement"]
        ]

    def _applies(self, entry):
        return "Condition" not in entry or self._condition(entry["Condition"])

    def _condition(self, name):
        return self._evaluate(self.source["Conditions"][name])

    def _look_up(self, name):
        if name in self.parameters or name in _PSEUDO:
            return (self.parameters | _PSEUDO)[name]
        resource, _, attribute = name.partition(".")
        assert resource in self, f"{name} is used, but not created"
        if attribute.startswith("Outputs."):
            assert attribute.removeprefix("Outputs.") in self.nested(resource).outputs(), f"there is no {name}"
        return self._known.get(name, f"<{name}>")

    def _evaluate(self, node):
        match node:
            case {"!Ref": name} | {"!GetAtt": name}:
                return self._look_up(name)
            case {"!Condition": name}:
                return self._condition(name)
            case {"!If": [name, then, otherwise]}:
                return self._evaluate(then if self._condition(name) else otherwise)
            case {"!Sub": str(text)}:
                return self._evaluate({"!Sub": [text, {}]})
            case {"!Sub": [text, extra]}:
                extra = self._evaluate(extra)
                return re.sub(r"\$\{(.+?)}", lambda found: extra.get(found[1]) or self._look_up(found[1]), text)
            case dict() if len(node) == 1 and next(iter(node)).startswith("!"):
                ((name, arguments),) = node.items()
                return _OPERATORS[name](self._evaluate(arguments))
            case dict():
                return {key: value for key, each in node.items() if (value := self._evaluate(each)) is not _ABSENT}
            case list():
                return [value for each in node if (value := self._evaluate(each)) is not _ABSENT]
        return node


_OPERATORS = {
    "!And": all,
    "!Or": any,
    "!Not": lambda values: not values[0],
    "!Equals": lambda values: values[0] == values[1],
    "!Split": lambda values: values[1].split(values[0]),
    "!Select": lambda values: values[1][values[0]],
    "!GetAZs": lambda _: ["<zone 0>", "<zone 1>"],
    "!Cidr": lambda values: [f"<block {index}>" for index in range(values[1])],
}
