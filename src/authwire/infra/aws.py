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

_LOCAL = Config(region_name="us-east-1", proxies={}, use_fips_endpoint=False, use_dualstack_endpoint=False)
_creating = threading.Lock()  # boto3's session is not thread-safe, though its clients are


class Aws:
    def __init__(self, local_url: str = "") -> None:
        """With `local_url`, every client calls the local stack there, whatever AWS settings the process has."""
        self._local_url = local_url

    @cached_property
    def sns(self) -> "SNSClient":
        return cast("SNSClient", self._client("sns", read_timeout=2, attempts=1))  # the relay tries again

    @cached_property
    def sqs(self) -> "SQSClient":
        return cast("SQSClient", self._client("sqs", read_timeout=2, attempts=1))  # likewise

    @cached_property
    def kms(self) -> "KMSClient":
        return cast("KMSClient", self._client("kms", read_timeout=2, attempts=2))

    @cached_property
    def secrets(self) -> "SecretsManagerClient":
        return cast("SecretsManagerClient", self._client("secretsmanager", read_timeout=2, attempts=2))

    @cached_property
    def functions(self) -> "LambdaClient":
        # Never retried here: a second invocation is a second attempt. The caller sets the real deadline.
        return cast("LambdaClient", self._client("lambda", read_timeout=61, attempts=1))

    @cached_property
    def stacks(self) -> Any:
        return self._client("cloudformation", read_timeout=5, attempts=3)

    def _client(
        self,
        service: Literal["sns", "sqs", "kms", "secretsmanager", "lambda", "cloudformation"],
        *,
        read_timeout: int,
        attempts: int,
    ) -> object:
        config = Config(
            connect_timeout=1,
            read_timeout=read_timeout,
            retries={"mode": "standard", "total_max_attempts": attempts},
            max_pool_connections=64,
        )
        options: dict[str, Any] = {}
        if self._local_url:
            options = {"endpoint_url": self._local_url, "aws_access_key_id": "local", "aws_secret_access_key": "local"}
            config = config.merge(_LOCAL)
        with _creating:
            client = boto3.client(service, config=config, **options)
        aws_connections.manage(client, may_repeat=service != "lambda")
        client.meta.events.register("before-call", _outside_transactions)
        return client


def _outside_transactions(**_: Any) -> None:
    transactions.forbid("An AWS call")
