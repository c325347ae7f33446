"""cfn-lint misses faults inside SAM's own resources, so it also reads what they are translated to."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.template import MODES


@pytest.mark.parametrize("mode", MODES)
def test_the_translated_template_passes_cfn_lint(checkout, mode):
    translated = json.loads(checkout.run("python", Path(__file__).with_name("translate.py"), json.dumps(MODES[mode])))
    for name, value in MODES[mode].items():
        translated["Parameters"][name]["Default"] = value
    path = checkout.folder / "translated.json"
    path.write_text(json.dumps(translated, indent=1))

    # W3002 is about the nested templates' paths, which packaging replaces.
    command = [Path(sys.executable).with_name("cfn-lint"), "--ignore-checks", "W3002", "--template", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

    resources = translated["Resources"].values()
    (source,) = [each["Properties"] for each in resources if each["Type"] == "AWS::Lambda::EventSourceMapping"]
    assert source["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
    # SAM adds broad managed policies to the roles that it makes for functions.
    assert "iam::aws:policy" not in json.dumps(translated)
