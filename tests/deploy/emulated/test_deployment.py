"""`sam deploy` into the emulator, then the built functions from end to end.

The tests share one stack, in order. It begins as the latest release, and is upgraded before they use it.
"""

import json
import os
import shlex
import ssl
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import jwt
import psycopg
import pytest
import trustme
from standardwebhooks import Webhook

from authwire.db import migrations
from tests.deploy.emulated.emulator import Checkout
from tests.deploy.template import FUNCTIONS
from tests.deploy.tls import TlsFront
from tests.support import release
from tests.support.receiver import Receiver, wait_until
from tests.support.system import PASSWORD, SECRET, Client

STACK = "authwire-staging"
EXTENSION = """
import humanize  # not in the runtime layer


def check_name(event, api):
    if len(event["payload"]["user"]["standard_attributes"]["name"]) > 5:
        api.access.deny("too_long", f"At most {humanize.apnumber(5)} letters")


def setup(app):
    app.hook("user.pre_create", check_name)
"""


class Deployment:
    def __init__(self, emulator, checkout, database_url, front, parameters):
        self.emulator, self.checkout, self.database_url, self.front = emulator, checkout, database_url, front
        self._parameters = parameters
        self.cloudformation = emulator.client("cloudformation")
        self.create()

    def create(self, **changes):
        self.deploy(**changes)
        self.outputs = {each["OutputKey"]: each["OutputValue"] for each in self.describe()["Outputs"]}
        command = shlex.split(self.outputs["RootKeyCommand"])
        store = self.emulator.client("secretsmanager")
        self.root_key = store.get_secret_value(SecretId=command[command.index("--secret-id") + 1])["SecretString"]
        self.api, self.public = self.client(self.root_key), self.client()

    def deploy(self, *, succeeds=True, **changes):
        self.checkout.sam("deploy", "--config-env", "staging", succeeds=succeeds, **self._parameters | changes)
        # CloudFormation turns a Number parameter into a number. The emulator leaves it text, and its poller trips.
        functions = self.emulator.client("lambda")
        (source,) = functions.list_event_source_mappings()["EventSourceMappings"]
        limit = int(source["ScalingConfig"]["MaximumConcurrency"])
        functions.update_event_source_mapping(UUID=source["UUID"], ScalingConfig={"MaximumConcurrency": limit})

    def describe(self):
        return self.cloudformation.describe_stacks(StackName=STACK)["Stacks"][0]

    def events(self):
        pages = self.cloudformation.get_paginator("describe_stack_events").paginate(StackName=STACK)
        return list(pages.search("StackEvents"))

    @contextmanager
    def without_the_relay(self):
        scheduler = self.emulator.client("scheduler")
        schedule = scheduler.get_schedule(Name=f"{STACK}-relay")
        kept = {key: schedule[key] for key in ("Name", "ScheduleExpression", "Target", "FlexibleTimeWindow")}
        scheduler.update_schedule(**kept, State="DISABLED")
        try:
            yield
        finally:
            scheduler.update_schedule(**kept, State="ENABLED")

    @contextmanager
    def without_the_worker(self):
        functions = self.emulator.client("lambda")

        def switch(enabled):
            (source,) = functions.list_event_source_mappings()["EventSourceMappings"]
            functions.update_event_source_mapping(UUID=source["UUID"], Enabled=enabled)

        switch(False)
        try:
            yield
        finally:
            switch(True)

    def code(self):
        functions = self.emulator.client("lambda").list_functions()["Functions"]
        return {each["FunctionName"]: each["CodeSha256"] for each in functions}

    def migrations(self):
        return self.sql("SELECT name FROM authwire.migrations ORDER BY name")

    def client(self, token=None):
        """The API's host name does not resolve, so this uses the emulator's path to the same gateway."""
        api_id = self.outputs["ApiUrl"].partition("://")[2].partition(".")[0]
        return Client(f"{self.emulator.url}/_aws/execute-api/{api_id}/$default", token)

    def endpoint(self, receiver, event, **fields):
        body = {"url": getattr(receiver, "url", receiver), "events": [event], "secret": SECRET, **fields}
        return self.api.post("/api/admin/webhooks", body)

    def sql(self, statement, *params):
        with psycopg.connect(self.database_url) as connection:
            return [value for (value,) in connection.execute(statement, params)]


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture(scope="module")
def released(emulator, postgres, secrets, authority, tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("release"), emulator, release.unpacked())
    checkout.sam("build")
    ca_file = tmp_path_factory.mktemp("roots") / "ca.pem"  # the emulator has no /opt for layers
    authority.cert_pem.write_to_path(ca_file)
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute("CREATE ROLE deployer LOGIN PASSWORD 'first'")
        connection.execute("CREATE DATABASE deployed OWNER deployer TEMPLATE template0")
    with closing(TlsFront(postgres.port, authority.issue_cert("127.0.0.1"))) as front:
        secret = {"host": "127.0.0.1", "port": front.port, "dbname": "deployed", "username": "deployer"}
        stored = emulator.client("secretsmanager").create_secret(
            Name="database", SecretString=json.dumps(secret | {"password": "first"})
        )
        parameters = {
            "DatabaseSecretArn": stored["ARN"],
            "DatabaseCaFile": str(ca_file),
            "CaFile": str(ca_file),
            "AllowedNetworks": "127.0.0.0/8",
        }
        yield Deployment(emulator, checkout, postgres.url("deployed"), front, parameters)


@pytest.fixture(scope="module")
def tls(authority):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


@pytest.fixture
def https(receiver, tls):
    return lambda *answers: receiver(*answers, tls=tls)


@pytest.fixture(scope="module")
def refusing_once(tls):
    with closing(Receiver(500, 200, tls=tls)) as app:
        yield app


@pytest.fixture(scope="module")
def deployment(checkout, released, refusing_once):
    """Upgraded while the release's retry to `refusing_once` waits in the queue."""
    stack = released
    assert stack.describe()["StackStatus"] == "CREATE_COMPLETE"
    assert stack.migrations()[-1] == "0028_collation"
    endpoint = stack.endpoint(refusing_once, "user.created")
    stack.api.post("/api/admin/users", {"email": "early@example.com"})
    wait_until(lambda: stack.sql("SELECT status FROM authwire.deliveries") == ["retrying"], seconds=180)
    assert stack.api.get(f"/api/admin/webhooks/{endpoint['id']}/deliveries")["data"][0]["nextRetryAt"]

    old_code = stack.code()
    with stack.without_the_worker():  # the retry is due in a minute, and a slow machine's upgrade takes longer
        stack.checkout = checkout
        stack.deploy()
        assert len(refusing_once.requests) == 1
    assert stack.code().keys() == old_code.keys()
    assert not stack.code().items() & old_code.items()
    return stack


def test_the_upgrade_migrates_the_releases_database(deployment):
    assert deployment.describe()["StackStatus"] == "UPDATE_COMPLETE"
    assert deployment.migrations() == list(migrations.available())
    assert deployment.public.get("/health")["status"] == "ok"
    assert [user["email"] for user in deployment.api.get("/api/admin/users")["data"]] == ["early@example.com"]


def test_a_retry_that_the_release_left_waiting_is_delivered(deployment, refusing_once):
    with deployment.without_the_relay():  # so it is the release's own message that wakes the new worker
        first, second = refusing_once.wait_for(2, seconds=180)
    assert (second.body, second.headers["webhook-id"]) == (first.body, first.headers["webhook-id"])
    assert Webhook(SECRET).verify(second.body, second.headers)["data"]["email"] == "early@example.com"
    path = f"/api/admin/events/{second.headers['webhook-id']}"
    wait_until(lambda: deployment.api.get(path)["status"] == "succeeded")
    assert deployment.sql("SELECT attempt_count FROM authwire.deliveries") == [2]


def test_the_console_is_at_the_address_given(deployment):
    page = deployment.public.raw("GET", deployment.outputs["ConsoleUrl"].removeprefix(deployment.outputs["ApiUrl"]))
    assert (page.status_code, page.headers["Content-Type"].partition(";")[0]) == (200, "text/html")


def test_a_created_user_arrives_as_a_verified_webhook(deployment, https):
    app = https()
    deployment.endpoint(app, "user.created")
    user = deployment.api.post("/api/admin/users", {"email": "zoe@example.com", "name": "Zoë"})

    (request,) = app.wait_for(1)
    body = Webhook(SECRET).verify(request.body, request.headers)
    assert (body["eventType"], body["aggregateId"], body["data"]["name"]) == ("user.created", user["id"], "Zoë")
    path = f"/api/admin/events/{request.headers['webhook-id']}"
    wait_until(lambda: deployment.api.get(path)["status"] == "succeeded")
    assert deployment.api.get(path)["publishStatus"] == "published"


def test_a_failed_attempt_is_retried_by_its_own_message(deployment, https):
    app = https(500, 200)
    deployment.endpoint(app, "invitation.created", retryPolicy="exponential")
    with deployment.without_the_relay():
        deployment.api.post("/api/admin/invitations", {"email": "ada@example.com"})
        first, second = app.wait_for(2, seconds=180)  # far short of the queue's own visibility timeout
    assert first.body == second.body


def test_the_schedule_publishes_what_an_application_emits_in_sql(deployment, https):
    app = https()
    deployment.endpoint(app, "user.deleted")
    deployment.sql("""SELECT authwire.emit('user.deleted', 'user-7', '{"email": "sam@example.com"}')""")
    (request,) = app.wait_for(1, seconds=240)
    assert Webhook(SECRET).verify(request.body, request.headers)["aggregateId"] == "user-7"


def test_the_doctor_finds_nothing_wrong(deployment):
    """It follows the test above, which has waited for a pass of the relay."""
    command = [Path(sys.executable).with_name("authwire"), "doctor", "--json"]
    connection = {"AUTHWIRE_URL": deployment.api.url, "AUTHWIRE_TOKEN": deployment.root_key}
    done = subprocess.run(command, env=os.environ | connection, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert {check["ok"] for check in json.loads(done.stdout)["checks"]} == {True}


def test_a_token_verifies_with_the_published_key_and_the_apis_address(deployment):
    login = {"email": "kim@example.com", "password": PASSWORD}
    user = deployment.api.post("/api/admin/users", login)
    session = deployment.client(deployment.public.post("/api/auth/login", login)["sessionToken"])
    (key,) = deployment.public.get("/.well-known/jwks.json")["keys"]
    issuer = f"{deployment.outputs['ApiUrl']}/t/default"
    token = session.post("/api/auth/token")["accessToken"]
    assert jwt.decode(token, jwt.PyJWK(key), issuer=issuer, audience=issuer)["sub"] == user["id"]


def test_a_password_rotation_is_survived(deployment):
    store = deployment.emulator.client("secretsmanager")
    secret = json.loads(store.get_secret_value(SecretId="database")["SecretString"])
    with psycopg.connect(deployment.database_url) as connection:
        connection.execute("ALTER ROLE deployer PASSWORD 'second'")
    store.put_secret_value(SecretId="database", SecretString=json.dumps(secret | {"password": "second"}))
    assert deployment.front.drop_connections()
    deployment.api.post("/api/admin/users", {"email": "rotated@example.com"}, expect=201)


def test_a_wrong_setting_stops_an_update_before_it_reaches_the_api(deployment):
    earlier = {each["EventId"] for each in deployment.events()}
    deployment.deploy(Extensions="missing", succeeds=False)
    events = [each for each in deployment.events() if each["EventId"] not in earlier]
    assert any("AUTHWIRE_EXTENSIONS: missing failed" in each.get("ResourceStatusReason", "") for each in events)
    changed = {each["LogicalResourceId"] for each in events if each["ResourceStatus"] == "UPDATE_IN_PROGRESS"}
    assert changed & set(FUNCTIONS.values()) == {"MigrateFunction"}
    assert deployment.describe()["StackStatus"] == "UPDATE_ROLLBACK_COMPLETE"
    assert deployment.public.get("/health")["status"] == "ok"


def test_an_upgrade_applies_a_new_migration(deployment):
    folder = deployment.checkout.folder
    (folder / "src/authwire/db/migrations/9999_next.sql").write_text("CREATE TABLE authwire.next ();")
    deployment.checkout.sam("build", "--cached")
    deployment.deploy()
    assert deployment.sql("SELECT max(name) FROM authwire.migrations") == ["9999_next"]
    assert deployment.api.get("/api/admin/users")["data"]


def test_an_extension_and_its_dependency_get_into_the_deployment(deployment):
    layer = deployment.checkout.folder / "layers/extensions"
    (layer / "company.py").write_text(EXTENSION)
    with (layer / "requirements.txt").open("a") as requirements:
        requirements.write("humanize==4.17.0\n")
    deployment.checkout.sam("build", "--cached")
    deployment.deploy(Extensions="company")

    refusal = deployment.api.post("/api/admin/users", {"email": "max@example.com", "name": "Maximilian"}, expect=403)
    assert "At most five letters" in json.dumps(refusal)
    deployment.api.post("/api/admin/users", {"email": "max@example.com", "name": "Max"}, expect=201)


def test_deleting_the_stack_keeps_the_keys_and_the_data(deployment):
    deployment.cloudformation.delete_stack(StackName=STACK)
    functions = deployment.emulator.client("lambda")
    deployment.cloudformation.get_waiter("stack_delete_complete").wait(StackName=STACK, WaiterConfig={"Delay": 1})
    assert functions.list_functions()["Functions"] == []
    for name in ("EncryptionKeyArn", "SigningKeyArn"):
        key = deployment.emulator.client("kms").describe_key(KeyId=deployment.outputs[name])
        assert key["KeyMetadata"]["KeyState"] == "Enabled"
    assert deployment.sql("SELECT count(*) > 0 FROM authwire.users") == [True]


def test_a_first_deployment_of_this_version_migrates_an_empty_database(deployment, postgres):
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute("CREATE DATABASE fresh OWNER deployer TEMPLATE template0")
    deployment.database_url = postgres.url("fresh")
    deployment.create(DatabaseName="fresh")
    assert deployment.describe()["StackStatus"] == "CREATE_COMPLETE"
    assert deployment.migrations() == [*migrations.available(), "9999_next"]
    assert deployment.public.get("/health")["status"] == "ok"
    deployment.public.get("/api/admin/users", expect=401)
