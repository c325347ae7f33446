"""Prints what AWS's transform makes of template.yaml, given parameters as JSON. It runs in SAM's own Python."""

import json
import sys
from pathlib import Path

from samtranslator.parser.parser import Parser
from samtranslator.translator.translator import Translator
from samtranslator.yaml_helper import yaml_parse

template = yaml_parse(Path("template.yaml").read_text())
for resource in template["Resources"].values():
    for key in resource.get("Properties", {}).keys() & {"CodeUri", "ContentUri"}:
        resource["Properties"][key] = "s3://bucket/key"  # as packaging would leave it
print(json.dumps(Translator({}, Parser()).translate(template, json.loads(sys.argv[1]))))
