"""The real handlers on real Postgres and moto, behind a real socket, with time and the queue moved by hand."""

import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from uuid import uuid4

import boto3
import psycopg
import requests
from moto.sns.models import sns_backends
from moto.sqs.models import sqs_backends
from psycopg.rows import dict_row
from psycopg.types.string import TextLoader
from werkzeug.wrappers import Request, Response

from authwire.infra.clock import Clock
from authwire.local import wiring
from authwire.local.aws import LocalAws, Messaging
from authwire.local.functions import Function
from authwire.local.gateway import Gateway
from authwire.local.poller import Poller
from tests.support import hostile

SECRET = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="
OTHER_SECRET = "whsec_ZmVkY2JhOTg3NjU0MzIxMGZlZGNiYTk4NzY1NDMyMTA="
PASSWORD = "correct horse battery"


class FaultyAws(LocalAws):
    """`down` holds the services that answer 500, and `stalled` those that don't answer until `release`.

    `intercept` is shown each request, and may return a response in moto's place.
    """

    def __init__(self):
        self.reset()
        super().__init__()

    def reset(self):
        self.down, self.stalled, self.release = set(), set(), threading.Event()
        self.intercept = None

    @contextmanager
    def messaging(self):
        """What `create_messaging` makes, but put straight into moto, which spares four requests, and taken out."""
        sns, sqs = (backends[wiring.ACCOUNT][wiring.REGION] for backends in (sns_backends, sqs_backends))
        name = uuid4().hex
        with self.lock:
            dead = sqs.create_queue(f"{name}-dead-letters")
            redrive = json.dumps({"deadLetterTargetArn": dead.queue_arn, "maxReceiveCount": wiring.MAX_RECEIVE_COUNT})
            queue = sqs.create_queue(name, VisibilityTimeout=str(wiring.VISIBILITY_SECONDS), RedrivePolicy=redrive)
            topic = sns.create_topic(name)
            subscription = sns.subscribe(topic.arn, queue.queue_arn, "sqs")
            subscription.attributes["RawMessageDelivery"] = json.dumps(wiring.RAW_MESSAGE_DELIVERY)
        url = f"{self.url}/{wiring.ACCOUNT}/{name}"
        yield Messaging(topic.arn, subscription.arn, url, queue.queue_arn, f"{url}-dead-letters")
        with self.lock:
            sns.delete_topic(topic.arn)
            for each in (queue, dead):
                sqs.queues.pop(each.name, None)

    def __call__(self, environ, start_response):
        service = environ["HTTP_AUTHORIZATION"].split("/")[3]
        if self.intercept:
            request = Request(environ)
            environ["wsgi.input"] = io.BytesIO(request.get_data())
            if response := self.intercept(request):
                return response(environ, start_response)
        if service in self.stalled:
            self.release.wait()
        elif service not in self.down:
            return super().__call__(environ, start_response)
        Request(environ).get_data()
        return Response("", 500)(environ, start_response)


class SteerableClock(Clock):
    """Runs with real time, plus whatever has been skipped, until it is frozen."""

    skipped = timedelta()
    frozen_at = None

    def now(self):
        return (self.frozen_at or datetime.now(UTC)) + self.skipped

    def freeze(self):
        self.frozen_at = datetime.now(UTC)


@dataclass
class AwsCall:
    function: str
    service: str
    operation: str
    params: dict


class Client:
    """Calls the API. `client.post(path, body)` gives the JSON of a 2xx, and `expect=` any other status's."""

    def __init__(self, url, token=None, tenant=None):
        self.url = url
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        if tenant:
            self.headers["X-Tenant-Id"] = tenant

    def raw(self, method, path, body=None, headers=None, **options):
        with requests.Session() as session:
            session.trust_env = False
            headers = self.headers | (headers or {})
            return session.request(method, self.url + path, json=body, headers=headers, timeout=120, **options)

    def call(self, method, path, body=None, *, expect=None, **options):
        response = self.raw(method, path, body, **options)
        assert response.status_code == expect if expect else response.ok, (response.status_code, response.text)
        return response.json() if response.content else None

    def get(self, path, *, expect=None, **params):
        return self.call("GET", path, expect=expect, params=params)

    def __getattr__(self, method):
        if method not in ("post", "patch", "put", "delete"):
            raise AttributeError(method)
        return partial(self.call, method.upper())

    def every(self, path, **params):
        page = self.get(path, **params)
        return page["data"] + (self.every(path, **{**params, "cursor": page["nextCursor"]}) if page["hasMore"] else [])


class System:
    def __init__(self, aws, messaging, database_url, root_key):
        self.aws, self.messaging, self.database_url, self.root_key = aws, messaging, database_url, root_key
        self.clock = SteerableClock()
        self._own_options = None
        self.aws_calls = []
        self.runtimes = []
        self.api_function = Function(wiring.API, 24, partial(self._adopt, "api"))
        self.worker = Function(wiring.WORKER, 16, partial(self._adopt, "worker"))
        self.relay_function = Function(wiring.RELAY, 4, partial(self._adopt, "relay"))
        self.gateway = Gateway(self.api_function)
        self.gateway.start()
        self.url = self.gateway.url
        self.api = self.client(root_key)
        self.public = self.client()
        self.poller = Poller(messaging, self.worker)

    def close(self):
        self.gateway.stop()
        self.cold_start()

    def cold_start(self):
        """Drop every execution environment, so that the next ones read the settings again."""
        for function in (self.api_function, self.worker, self.relay_function):
            function.close()

    def client(self, token=None, tenant=None):
        return Client(self.url, token, tenant)

    # The queue, the relay and time

    def work(self):
        """Invoke the worker until the queue shows no message."""
        while records := self.poller.receive():
            self.poller.dispatch(records)

    def relay(self, event=None):
        return self.relay_function.invoke(event or {})

    def skip(self, seconds):
        """Move the clock, and the queue's hidden messages with it."""
        self.clock.skipped += timedelta(seconds=seconds)
        with self.aws.lock:
            for message in self.messages():
                message.visible_at -= seconds * 1000

    def advance(self, seconds, *, step=None, relay=True):
        """Let time pass in steps, running the relay and the worker after each."""
        for _ in range(round(seconds / (step or seconds))):
            self.skip(step or seconds)
            if relay:
                self.relay()
            self.work()

    def messages(self, url=None):
        """Every message in the queue, hidden or not."""
        name = (url or self.messaging.queue_url).rpartition("/")[2]
        return sqs_backends[wiring.ACCOUNT][wiring.REGION].queues[name]._messages

    def purge(self):
        with self.aws.lock:
            self.messages().clear()

    def enqueue(self, body):
        boto3.client("sqs").send_message(
            QueueUrl=self.messaging.queue_url, MessageBody=body if isinstance(body, str) else json.dumps(body)
        )

    def subscribe_to_topic(self):
        """Add a subscriber of the user's own. Returns a function that gives the messages it has had."""
        name = f"subscriber-{uuid4()}"
        url = boto3.client("sqs").create_queue(QueueName=name)["QueueUrl"]
        boto3.client("sns").subscribe(
            TopicArn=self.messaging.topic_arn,
            Protocol="sqs",
            Endpoint=f"arn:aws:sqs:{wiring.REGION}:{wiring.ACCOUNT}:{name}",
            Attributes={"RawMessageDelivery": "true"},
        )
        return lambda: [json.loads(message.body) for message in self.messages(url)]

    def calls(self, operation):
        return [call.params for call in self.aws_calls if call.operation == operation]

    def visibilities(self):
        batches = self.calls("ChangeMessageVisibilityBatch")
        return [entry["VisibilityTimeout"] for batch in batches for entry in batch["Entries"]]

    # The database

    def make_hostile(self, **changes):
        """Turn the database's defaults against the handlers. The test's own connections keep the usual settings."""
        self._own_options = hostile.USUAL_OPTIONS
        return hostile.make_hostile(self.database_url, **changes)

    def connect(self, **options):
        return psycopg.connect(self.database_url, **{"options": self._own_options, **options})

    def sql(self, statement, *params):
        with self.connect(row_factory=dict_row) as connection:
            connection.adapters.register_loader("uuid", TextLoader)
            cursor = connection.execute(statement, params or None)
            return cursor.fetchall() if cursor.description else None

    def count(self, table):
        return self.sql(f"SELECT count(*) FROM authwire.{table}")[0]["count"]

    def dump(self, *ignored):
        """Every row of every table but these, to show that something changed nothing."""
        with self.connect() as connection:
            tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'authwire'").fetchall()
            return {
                table: sorted(connection.execute(f"SELECT t::text FROM authwire.{table} t").fetchall())
                for (table,) in tables
                if table not in ignored
            }

    # Shorthands over the API

    def endpoint(self, receiver, events=("user.created",), **fields):
        url = getattr(receiver, "url", receiver)
        return self.api.post("/api/admin/webhooks", {"url": url, "events": list(events), "secret": SECRET, **fields})

    def hook(self, trigger, receiver, **fields):
        url = getattr(receiver, "url", receiver)
        return self.api.post("/api/admin/hooks", {"trigger": trigger, "url": url, "secret": SECRET, **fields})

    def user(self, email=None, **fields):
        return self.api.post("/api/admin/users", {"email": email or f"{uuid4().hex[:8]}@example.com", **fields})

    def social_user(self, email, **fields):
        identity = {"provider": "google", "subject": uuid4().hex}
        return self.user(email, **{"emailVerified": True, "identity": identity, **fields})

    def sign_up(self, email, password=PASSWORD, **fields):
        return self.public.post("/api/auth/signup", {"email": email, "password": password, **fields})["user"]

    def login(self, email, password=PASSWORD, *, expect=None):
        return self.public.post("/api/auth/login", {"email": email, "password": password}, expect=expect)

    def signed_in(self, email, password=PASSWORD):
        return self.client(self.login(email, password)["sessionToken"])

    def emit(self, event_type="user.created", aggregate_id=None, data=None):
        body = {"eventType": event_type, "aggregateId": aggregate_id or str(uuid4()), "data": data or {}}
        return self.api.post("/api/admin/events", body)

    def events(self, **filters):
        return self.api.every("/api/admin/events", **filters)

    def event_types(self):
        return [event["eventType"] for event in self.events()]

    def deliveries(self, endpoint, **filters):
        return self.api.every(f"/api/admin/webhooks/{endpoint['id']}/deliveries", **filters)

    def delivery(self, endpoint):
        (only,) = self.deliveries(endpoint)
        return only

    def _adopt(self, function, runtime):
        runtime.clock = self.clock
        self.runtimes.append(runtime)
        runtime.aws = _Watched(runtime.aws, function, self.aws_calls)
        for part in (runtime.credentials, runtime.queue, runtime.vault, runtime.signer):
            part._aws = runtime.aws


class _Watched:
    """A runtime's AWS clients, each noting its calls."""

    def __init__(self, aws, function, calls):
        self._aws, self._function, self._calls = aws, function, calls

    def __getattr__(self, name):
        client = getattr(self._aws, name)
        if name == "as_role":  # what a tenant's role does needs none of the function's permissions
            return client
        client.meta.events.register("before-parameter-build", self._note, unique_id="watched")
        return client

    def _note(self, params, model, **_):
        self._calls.append(AwsCall(self._function, model.service_model.service_name, model.name, dict(params)))


def at_once(count, action):
    """Call `action(index)` from this many threads, released together, and return the results."""
    barrier = threading.Barrier(count)

    def run(index):
        barrier.wait()
        return action(index)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))
