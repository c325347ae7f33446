"""AWS's services from moto, and a stand-in for invoking tenants' functions, on one loopback port."""

import base64
import json
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

import boto3
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from moto.kms.models import kms_backends
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from moto.sqs.models import Message, SQSBackend
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from authwire.local import wiring
from authwire.local.folder import Secrets
from authwire.local.functions import Context

_INVOKE = re.compile(r"/2015-03-31/functions/(?:.*:function:)?([^:]+)(?::[^:]+)?/invocations")

TenantFunction = Callable[[Any, Context], Any]


@dataclass(frozen=True)
class Messaging:
    topic_arn: str
    subscription_arn: str
    queue_url: str
    queue_arn: str
    dead_letter_url: str


def _is_retained(backend: SQSBackend, queue_name: str, message: Message) -> bool:
    queue: Any = backend.get_queue(queue_name)
    return bool(time.time() < (message.sent_timestamp or 0) / 1000 + queue.message_retention_period)


# moto's own check counts the whole queue again for each message, so one receive from a backlog takes seconds.
SQSBackend.is_message_valid_based_on_retention_period = _is_retained  # type: ignore[method-assign, assignment]


def _send_without_counting(backend: SQSBackend, queue_name: str, *args: Any, **options: Any) -> Message:
    queue: Any = backend.get_queue(queue_name)
    queue.BASE_ATTRIBUTES = []
    try:
        return _send(backend, queue_name, *args, **options)
    finally:
        del queue.BASE_ATTRIBUTES


# To read one FIFO attribute, moto's send works out all the others, and three of them count the whole queue.
_send = SQSBackend.send_message
SQSBackend.send_message = _send_without_counting  # type: ignore[method-assign, assignment]


class LocalAws:
    def __init__(self) -> None:
        self.functions: dict[str, TenantFunction] = {}
        self.lock = threading.Lock()  # moto's SQS has no locking of its own
        self.message_sent = threading.Event()
        self._moto = DomainDispatcherApplication(create_backend_app)
        # It would list moto's own folders for every request.
        self._moto.get_backend_for_host = cache(self._moto.get_backend_for_host)  # type: ignore[method-assign]
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = make_server("127.0.0.1", 0, self, threaded=True)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self) -> None:
        self._server.shutdown()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if invocation := _INVOKE.fullmatch(environ["PATH_INFO"]):
            return self._invoke(invocation[1], Request(environ))(environ, start_response)
        with self.lock:
            answer = list(self._moto(environ, start_response))
        if "/sns/" in environ.get("HTTP_AUTHORIZATION", "") or "Send" in environ.get("HTTP_X_AMZ_TARGET", ""):
            self.message_sent.set()
        return answer

    def environment(self) -> dict[str, str | None]:
        """Variables under which every AWS client in this process can reach only this server."""
        unset = dict.fromkeys(name for name in os.environ if name.startswith(("AWS_", "MOTO_")))
        no_proxy = ",".join(filter(None, ("127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY"))))
        return {
            **unset,
            "AUTHWIRE_AWS_ENDPOINT_URL": None,  # an earlier stack's may still be exported
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": "local",
            "AWS_SECRET_ACCESS_KEY": "local",
            "AWS_DEFAULT_REGION": wiring.REGION,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": no_proxy,
        }

    def restore_keys(self, secrets: Secrets) -> None:
        """Give moto the saved KMS keys. It keeps keys only in memory, and would make new ones at random."""
        backend = kms_backends[wiring.ACCOUNT][wiring.REGION]

        def create(key_id: str, usage: str, spec: str) -> Any:
            key = backend.keys.pop(backend.create_key(None, usage, spec, "", None).id)
            key.id, key.arn = key_id, key.arn.replace(key.id, key_id)
            backend.keys[key_id] = key
            return key

        symmetric = create(secrets.encryption_key_id, "ENCRYPT_DECRYPT", "SYMMETRIC_DEFAULT")
        symmetric.key_material = bytes.fromhex(secrets.encryption_key)
        signing = create(secrets.signing_key_id, "SIGN_VERIFY", "RSA_2048")
        signing.private_key.private_key = load_pem_private_key(secrets.signing_key.encode(), None)
        # moto loads a service at its first call, which on a busy machine outlasts the handlers' timeouts.
        boto3.client("kms").describe_key(KeyId=secrets.encryption_key_id)

    def _invoke(self, name: str, request: Request) -> Response:
        payload = request.get_data()
        if name not in self.functions:
            missing = {"x-amzn-ErrorType": "ResourceNotFoundException"}
            return Response(json.dumps({"Message": f"Function not found: {name}"}), 404, missing)
        context = Context(name, 60)
        if given := request.headers.get("X-Amz-Client-Context"):
            context.client_context = SimpleNamespace(**json.loads(base64.b64decode(given)))
        try:
            return Response(json.dumps(self.functions[name](json.loads(payload), context)))
        except Exception as error:
            logging.getLogger(__name__).exception("The function %s failed", name)
            fault = {"errorType": type(error).__name__, "errorMessage": str(error)}
            return Response(json.dumps(fault), headers={"X-Amz-Function-Error": "Unhandled"})


def create_messaging(name: str = wiring.STACK_NAME) -> Messaging:
    sns, sqs = boto3.client("sns"), boto3.client("sqs")
    arn = f"arn:aws:sqs:{wiring.REGION}:{wiring.ACCOUNT}:{name}"
    dead_letter_url = sqs.create_queue(QueueName=f"{name}-dead-letters")["QueueUrl"]
    redrive = {"deadLetterTargetArn": f"{arn}-dead-letters", "maxReceiveCount": wiring.MAX_RECEIVE_COUNT}
    queue_url = sqs.create_queue(
        QueueName=name,
        Attributes={
            "VisibilityTimeout": str(wiring.VISIBILITY_SECONDS),
            "RedrivePolicy": json.dumps(redrive),
        },
    )["QueueUrl"]
    topic_arn = sns.create_topic(Name=name)["TopicArn"]
    subscription = sns.subscribe(
        TopicArn=topic_arn,
        Protocol="sqs",
        Endpoint=arn,
        Attributes={"RawMessageDelivery": json.dumps(wiring.RAW_MESSAGE_DELIVERY)},
    )
    return Messaging(topic_arn, subscription["SubscriptionArn"], queue_url, arn, dead_letter_url)


@contextmanager
def environment(variables: Mapping[str, str | None]) -> Iterator[None]:
    """Set these variables, or unset those that are None, until the block ends."""

    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            os.environ.pop(name, None) if value is None else os.environ.update({name: value})
        if "AWS_ENDPOINT_URL" in values:
            boto3.DEFAULT_SESSION = None  # it remembers credentials

    before = {name: os.environ.get(name) for name in variables}
    apply(variables)
    try:
        yield
    finally:
        apply(before)
