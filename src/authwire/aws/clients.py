"""AWS clients, made on first use, with timeouts short enough for a caller who is waiting."""

import re
import threading
from collections.abc import Mapping
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.loaders import Loader

from authwire.aws import connections
from authwire.infra import transactions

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
        return cast("SQSClient", self._client("sqs", read_timeout=2, attempts=1))  # the relay tries again

    @cached_property
    def kms(self) -> "KMSClient":
        return cast("KMSClient", self._client("kms", read_timeout=2, attempts=2))

    @cached_property
    def secrets(self) -> "SecretsManagerClient":
        return cast("SecretsManagerClient", self._client("secretsmanager", read_timeout=2, attempts=2))

    @cached_property
    def functions(self) -> "LambdaClient":
        # Never retried here: a second invocation is a second attempt. The caller sets the real deadline.
        return cast("LambdaClient", self._client("lambda", read_timeout=61, attempts=1, reuse="never"))

    @cached_property
    def stacks(self) -> Any:
        return self._client("cloudformation", read_timeout=5, attempts=3)

    @cached_property
    def sts(self) -> Any:
        return self._client("sts", read_timeout=2, attempts=1)  # the delivery is tried again

    def as_role(self, service: Literal["sqs", "events"], region: str, credentials: Mapping[str, str]) -> Any:
        """A client with only these credentials from STS. It never sends twice, and the caller sets the deadline."""
        return self._client(
            service,
            read_timeout=61,
            attempts=1,
            reuse="keep",
            connect_timeout=5,  # the region may be far away
            region_name=region,
            aws_access_key_id=credentials["AccessKeyId"],
            aws_secret_access_key=credentials["SecretAccessKey"],
            aws_session_token=credentials["SessionToken"],
        )

    def _client(
        self,
        service: Literal["sns", "sqs", "kms", "secretsmanager", "lambda", "cloudformation", "sts", "events"],
        *,
        read_timeout: int,
        attempts: int,
        reuse: connections.Reuse = "repeat",
        connect_timeout: int = 1,
        **identity: str,
    ) -> object:
        config = Config(
            connect_timeout=connect_timeout,
            read_timeout=read_timeout,
            retries={"mode": "standard", "total_max_attempts": attempts},
            max_pool_connections=64,
        )
        options: dict[str, Any] = {}
        if self._local_url:
            options = {"endpoint_url": self._local_url, "aws_access_key_id": "local", "aws_secret_access_key": "local"}
            config = config.merge(_LOCAL)
        options |= identity
        with _creating:
            client = boto3.client(service, config=config, **options)
        connections.manage(client, reuse)
        client.meta.events.register("before-call", _outside_transactions)
        return client


def partition_of(region: str) -> str | None:
    """By the pattern of each partition's names, so a region that is newer than botocore is known too."""
    if not re.fullmatch(r"[a-z]{2,4}(-[a-z]{1,16}){1,2}-[0-9]{1,2}", region):
        return None
    return next((each["id"] for each in _partitions() if re.fullmatch(each["regionRegex"], region)), None)


@cache
def _partitions() -> Any:
    return Loader().load_data("partitions")["partitions"]


def _outside_transactions(**_: Any) -> None:
    transactions.forbid("An AWS call")
