"""AWS clients, made on first use, with timeouts short enough for a caller who is waiting."""

import threading
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from authwire.infra import aws_connections, transactions

if TYPE_CHECKING:
    from mypy_boto3_kms import KMSClient
    from mypy_boto3_lambda import LambdaClient
    from mypy_boto3_secretsmanager import SecretsManagerClient
    from mypy_boto3_sns import SNSClient
    from mypy_boto3_sqs import SQSClient

AWS_ERRORS = (BotoCoreError, ClientError)

_creating = threading.Lock()  # boto3's session is not thread-safe, though its clients are


class Aws:
    @cached_property
    def sns(self) -> "SNSClient":
        return cast("SNSClient", _client("sns", read_timeout=2, attempts=1))  # the relay tries again

    @cached_property
    def sqs(self) -> "SQSClient":
        return cast("SQSClient", _client("sqs", read_timeout=2, attempts=1))  # likewise

    @cached_property
    def kms(self) -> "KMSClient":
        return cast("KMSClient", _client("kms", read_timeout=2, attempts=2))

    @cached_property
    def secrets(self) -> "SecretsManagerClient":
        return cast("SecretsManagerClient", _client("secretsmanager", read_timeout=2, attempts=2))

    @cached_property
    def functions(self) -> "LambdaClient":
        # Never retried here: a second invocation is a second attempt. The caller sets the real deadline.
        return cast("LambdaClient", _client("lambda", read_timeout=61, attempts=1))


def _client(
    service: Literal["sns", "sqs", "kms", "secretsmanager", "lambda"], *, read_timeout: int, attempts: int
) -> object:
    config = Config(
        connect_timeout=1,
        read_timeout=read_timeout,
        retries={"mode": "standard", "total_max_attempts": attempts},
        max_pool_connections=64,
    )
    with _creating:
        client = boto3.client(service, config=config)
    aws_connections.manage(client, may_repeat=service != "lambda")
    client.meta.events.register("before-call", _outside_transactions)
    return client


def _outside_transactions(**_: Any) -> None:
    transactions.forbid("An AWS call")
