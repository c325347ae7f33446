"""The `AUTHWIRE_*` environment variables, validated once."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated, Any, Literal, NamedTuple

import psycopg
import pydantic
from psycopg.conninfo import conninfo_to_dict
from pydantic import Field, FilePath, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

Networks = Annotated[tuple[IPv4Network | IPv6Network, ...], NoDecode]
SslMode = Literal["verify-full", "verify-ca", "require", "disable"]


class SettingsError(Exception):
    """A setting is missing or wrong. The message names it."""


class Stack(NamedTuple):
    name: str
    partition: str
    region: str
    account: str


def _about(default: Any, description: str, **limits: Any) -> Any:
    """`make docs` puts the description and the limits in the reference."""
    return Field(default, description=description, **limits)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="AUTHWIRE_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = _about(None, "The database's URL, which is used as given.")
    database_secret_arn: str = _about("", "Instead of a URL, a secret that describes the database.")
    database_host: str = _about("", "A host to use in place of the secret's.")
    database_name: str = _about("", "A database name to use in place of the secret's.")
    database_sslmode: SslMode = _about("verify-full", "The TLS mode for the secret's database.")
    database_ca_file: FilePath | None = _about(None, "A file of the roots that verify that database's certificate.")

    root_key: Annotated[SecretStr, Field(min_length=24)] | None = _about(None, "The root key.")
    root_key_secret_arn: str = _about("", "Instead of the key, a secret that holds it.")
    issuer: str = _about("", "The API's public address.", pattern=r"^(https?://[^\s?#]+)?$")
    trusted_proxies: Networks = _about((), "The CIDRs whose `X-Forwarded-For` is believed, separated by commas.")
    extensions: str = _about("", "The module that holds the deployer's code.")

    allow_http: bool = _about(False, "Whether receivers may have `http://` URLs.")
    allowed_networks: Networks = _about((), "The private CIDRs that receivers may be in, separated by commas.")
    ca_file: FilePath | None = _about(None, "A file of more roots to trust for receivers' certificates.")

    worker_concurrency: int = _about(
        10, "How many workers can run at once. It must equal the maximum concurrency of the queue's event source.", ge=2
    )
    max_receive_count: int = _about(
        100, "How often SQS delivers a message before it is a dead letter. It must equal the queue's own limit.", ge=20
    )
    retention_days: int = _about(30, "How many days events are kept.", ge=1, le=36500)
    failed_retention_days: int = _about(90, "The same, for those with a failed or cancelled delivery.", ge=1, le=36500)
    prompt_relay: bool = _about(False, "Whether the relay stays awake between passes. `authwire dev` turns it on.")
    speed: float = _about(1, "How many times faster schedules run, for development.", gt=0, le=1_000_000)

    topic_arn: str = _about("", "The SNS topic to which events are published.", pattern=r"^(arn:[^:]+:sns:.+)?$")
    queue_url: str = _about("", "The SQS queue that wakes the workers.", pattern=r"^(https?://.+)?$")
    encryption_key_id: str = _about("", "The KMS key that encrypts secrets.")
    signing_key_id: str = _about("", "The KMS key that signs tokens.")
    relay_function: str = _about("", "The relay's Lambda function, which the doctor invokes.")
    function_prefix: str = _about(
        "",
        "How the ARN of a tenant's function must start. Its stack name, region and account apply to queues and buses.",
        pattern=r"^(arn:[^:]+:lambda:[^:]+:\d+:function:.+-hook_)?$",
    )
    aws_endpoint_url: str = _about("", "The loopback address at which the local stack stands in for AWS.")

    @property
    def stack(self) -> Stack | None:
        """The deployment, as the prefix of its tenants' functions names it."""
        if not self.function_prefix:
            return None
        _, partition, _, region, account, _, name = self.function_prefix.split(":", 6)
        return Stack(name.removesuffix("-hook_"), partition, region, account)

    @field_validator("database_url")
    @classmethod
    def _check_database_url(cls, value: SecretStr | None) -> SecretStr | None:
        try:
            conninfo_to_dict(value.get_secret_value() if value else "")
        except psycopg.ProgrammingError:  # its message may quote the password
            raise ValueError("must be a postgresql:// URL, with its password percent-encoded") from None
        return value

    @field_validator("allowed_networks", "trusted_proxies", mode="before")
    @classmethod
    def _split_networks(cls, value: object) -> object:
        if isinstance(value, str):
            return tuple(ip_network(part, strict=False) for part in value.replace(",", " ").split())
        return value

    @field_validator("aws_endpoint_url")
    @classmethod
    def _check_loopback(cls, value: str) -> str:
        found = re.fullmatch(r"http://(?:([0-9.]+)|\[(::1)\]):[0-9]{1,5}/?", value)
        if value and not (found and ip_address(found[1] or found[2]).is_loopback):
            raise ValueError("must be a loopback address and port, like http://127.0.0.1:4566")
        return value

    @field_validator("issuer")
    @classmethod
    def _drop_final_slash(cls, value: str) -> str:
        return value.rstrip("/")


DATABASE = ("database_url", "database_secret_arn")
ROOT_KEY = ("root_key", "root_key_secret_arn")
SENDING = ("encryption_key_id", "signing_key_id", "issuer")


def load(*required: str | tuple[str, ...]) -> Settings:
    """Read the environment. Each of `required` is a setting, or a tuple of which one must be set."""
    try:
        settings = Settings()
    except pydantic.ValidationError as error:
        faults = [f"{_variable(str(each['loc'][0]))} is wrong: {each['msg']}" for each in error.errors()]
        raise SettingsError("; ".join(faults)) from None
    choices = [(each,) if isinstance(each, str) else each for each in required]
    missing = [names for names in choices if not any(getattr(settings, name) for name in names)]
    if missing:
        raise SettingsError("; ".join(" or ".join(map(_variable, names)) + " must be set" for names in missing))
    return settings


def _variable(field: str) -> str:
    return f"AUTHWIRE_{field.upper()}"
