import re
import socket
from textwrap import dedent

import pytest

from tests.support.system import PASSWORD, SECRET, Client

OWN_CODE = """
    import os

    import boto3

    import authwire

    print("noise from an import")
    os.system("echo noise from a child")
    topics = boto3.client("sns").list_topics()["Topics"]


    def setup(app):
        app.hook("user.pre_create", lambda event, api: api.user.set_metadata("topics", len(topics)))


    @authwire.code_hook
    def gate(event, api):
        print("noise from a function")
        if "eve@" in str(event):
            api.access.deny("blocked", "Not Eve")
"""


def use_every_service(stack, app):
    """SNS, SQS, KMS encryption and signing, and Lambda. Returns the user made on the way."""
    arn = re.search(r"arn:aws:lambda:\S+", stack.err)[0]
    stack.api.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": arn})
    stack.api.post("/api/admin/webhooks", {"url": app.url, "events": ["user.created"], "secret": SECRET})
    public = Client(stack.ready["url"])
    credentials = {"email": "ada@example.com", "password": PASSWORD}
    user = public.post("/api/auth/signup", credentials)["user"]
    session = Client(stack.ready["url"], public.post("/api/auth/login", credentials)["sessionToken"])
    assert session.post("/api/auth/token")["accessToken"]
    assert app.wait_for(1)[0].json["aggregateId"] == user["id"]
    return user


@pytest.fixture
def own_code(here):
    (here / "mine.py").write_text(dedent(OWN_CODE))
    return ("--extensions", "mine", "--function", "gate=mine:gate")


def test_extensions_and_functions_run_and_their_output_is_a_log(dev, own_code, receiver):
    stack = dev(*own_code)
    assert use_every_service(stack, receiver())["customAttributes"] == {"topics": 1}
    refusal = stack.api.post("/api/admin/users", {"email": "eve@example.com"}, expect=403)
    assert refusal["error"]["info"]["errors"][0]["reason"] == "Not Eve"
    result = stack.stop()
    assert result.out.count("\n") == 1
    assert all(f"noise from {each}" in result.err for each in ("an import", "a child", "a function"))
    assert "function:authwire-hook_default_gate" in result.err


def test_the_environment_can_lead_it_nowhere_else(dev, own_code, receiver, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as trap:
        port = trap.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        profile = f"endpoint_url = {url}\nregion = eu-west-3\ncredential_process = touch {tmp_path / 'asked'}\n"
        (tmp_path / ".aws").mkdir()
        (tmp_path / ".aws" / "config").write_text(f"[default]\n{profile}[profile work]\n{profile}")
        addresses = [
            *(f"AWS_ENDPOINT_URL{each}" for each in ("", "_SNS", "_SQS", "_KMS", "_LAMBDA", "_STS")),
            *("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_EC2_METADATA_SERVICE_ENDPOINT", "AUTHWIRE_QUEUE_URL"),
            *("http_proxy", "https_proxy", "all_proxy", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"),
        ]
        env = dict.fromkeys(addresses, url) | {
            "HOME": tmp_path,
            "AWS_CONFIG_FILE": tmp_path / ".aws" / "config",
            "AWS_PROFILE": "work",
            "AWS_REGION": "eu-west-3",
            "AWS_DEFAULT_REGION": "eu-west-3",
            "MOTO_ACCOUNT_ID": "111111111111",
            "no_proxy": "",
            "NO_PROXY": "",
            "AUTHWIRE_DATABASE_URL": f"postgresql://127.0.0.1:{port}/production",
            "PGPORT": port,
            "PGSSLMODE": "require",
            "PGOPTIONS": "-c default_transaction_read_only=on",
        }
        stack = dev(*own_code, env=env)
        use_every_service(stack, receiver())
        stack.stop()

        trap.setblocking(False)
        with pytest.raises(BlockingIOError):  # any connection, however brief, would be waiting here
            trap.accept()
    assert not (tmp_path / "asked").exists()


def test_the_environment_overrides_the_lenient_defaults(dev, receiver):
    stack = dev(env={"AUTHWIRE_ALLOWED_NETWORKS": ""})
    refusal = stack.api.post("/api/admin/webhooks", {"url": receiver().url, "events": []}, expect=400)
    assert "AUTHWIRE_ALLOWED_NETWORKS" in refusal["error"]["message"]
