import json
import os
import subprocess
import sys

from tests.test_docs import block


def test_the_manuals_queue_gets_a_delivery(dev):
    ready = dev().ready
    env = os.environ | ready["env"] | {"AUTHWIRE_URL": ready["url"], "AUTHWIRE_TOKEN": ready["adminToken"]}
    body = subprocess.check_output([sys.executable, "-c", block("local_queue.py")], env=env, timeout=120)
    assert json.loads(body)["data"]["email"] == "ada@example.com"
