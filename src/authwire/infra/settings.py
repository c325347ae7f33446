"""The `AUTHWIRE_*` environment variables, validated once."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated, Literal, NamedTuple

import psycopg
import pydantic
from psycopg.conninfo import conninfo_to_dict
from pydantic import Field, FilePath, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

Networks = Annotated[tuple[IPv4Network | IPv6Network, ...], NoDecode]


class SettingsError(Exception):
    """A setting is missing or wrong. The message names it."""


class Stack(NamedTuple):
    name: str
    partition: str
    region: str
    account: str


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="AUTHWIRE_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    database_secret_arn: str = ""
    database_host: str = ""
    database_name: str = ""
    database_sslmode: Literal["verify-full", "verify-ca", "require", "disable"] = "verify-full"
    database_ca_file: FilePath | None = None

    root_key: Annotated[SecretStr, Field(min_length=24)] | None = None
    root_key_secret_arn: str = ""

    topic_arn: str = Field("", pattern=r"^(arn:[^:]+:sns:.+)?$")
    queue_url: str = Field("", pattern=r"^(https?://.+)?$")
    aws_endpoint_url: str = ""
    encryption_key_id: str = ""
    signing_key_id: str = ""
    issuer: str = Field("", pattern=r"^(https?://[^\s?#]+)?$")
    relay_function: str = ""
    function_prefix: str = Field("", pattern=r"^(arn:[^:]+:lambda:[^:]+:\d+:function:.+-hook_)?$")

    trusted_proxies: Networks = ()
    allow_http: bool = False
    allowed_networks: Networks = ()
    ca_file: FilePath | None = None
    extensions: str = ""

    worker_concurrency: int = Field(10, ge=2)
    max_receive_count: int = Field(100, ge=20)
    retention_days: int = Field(30, ge=1, le=36500)
    failed_retention_days: int = Field(90, ge=1, le=36500)
    prompt_relay: bool = False
    speed: float = Field(1, gt=0, le=1e6)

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
