"""An endpoint as the sending side sees it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

from authwire.aws.vault import Owner
from authwire.db.database import Row
from authwire.runtime import Runtime
from authwire.signing.secrets import Sealed
from authwire.values import setting
from authwire.wire import credentials, transports
from authwire.wire.formats import all_formats
from authwire.wire.request import Target
from authwire.wire.transports import extension

LONGEST_TIMEOUT_SECONDS = 60
DESTINATION_TIMEOUT_SECONDS = 30

PolicyName = Literal["fixed", "exponential"]

_NO_KEYS = Sealed(None)


@dataclass(frozen=True)
class Policy:
    name: PolicyName = "fixed"
    max_attempts: int | None = None


@dataclass(frozen=True)
class Endpoint:
    """What sending to an endpoint needs."""

    owner: Owner
    url: str
    base_url: str | None
    format: str
    policy: Policy
    timeout_seconds: int
    sealed: Sealed
    options: Row  # its transport's settings, as stored
    destination: str | None = None  # its name, if it is a destination in the deployer's code
    sealed_keys: Sealed = _NO_KEYS  # the private keys, which share the secrets' overlap
    is_rate_limited: bool = False
    customer: str | None = None
    template: str | None = None

    @classmethod
    def of(cls, row: Row, base_url: str | None) -> Self:
        """Build it from a row of `endpoints`, either as the driver reads it or as Postgres writes it in JSON."""
        until = row["old_secret_until"]
        until = datetime.fromisoformat(until) if isinstance(until, str) else until
        declared = transports.kind_of(row["url"]).options
        sealed_options = {name: _binary(row[name]) for name in setting.sealed(declared)}
        return cls(
            owner=Owner(row["tenant_id"], "endpoint", row["id"]),
            url=row["url"],
            base_url=base_url,
            format=row["format"],
            policy=Policy(row["retry_policy"], row["max_attempts"]),
            timeout_seconds=row["timeout_seconds"],
            sealed=Sealed(_binary(row["secret"]), _binary(row["old_secret"]), until),
            options={name: row[name] for name in declared.model_fields} | sealed_options | credentials.options(row),
            sealed_keys=Sealed(_binary(row["private_key"]), _binary(row["old_private_key"]), until),
            is_rate_limited=row["rate_limit"] is not None,
            customer=row["customer"],
            template=row["template"],
        )

    @classmethod
    def of_destination(cls, delivery: Row) -> Self:
        """A destination has no row of its own, so it is built from one of its deliveries."""
        return cls(
            owner=Owner(delivery["tenant_id"], "endpoint", delivery["target_id"]),
            url=extension.address(delivery["destination"] or ""),
            base_url=None,
            format="bluauth",
            policy=Policy(),
            timeout_seconds=DESTINATION_TIMEOUT_SECONDS,
            sealed=Sealed(None),
            options={},
            destination=delivery["destination"],
        )

    def opens_without_kms(self, runtime: Runtime) -> bool:
        now = runtime.clock.now()
        ciphertexts = [
            *self.sealed.in_force(now),
            *self.sealed_keys.in_force(now),
            *(each for each in self.options.values() if isinstance(each, bytes)),
        ]
        known = all(runtime.vault.knows(self.owner, each) for each in ciphertexts)
        return known and not all_formats()[self.format].uses_service_token

    def open(self, runtime: Runtime) -> Target:
        """Decrypt the secrets and credentials, and resolve the URL. This may call KMS."""
        return runtime.target(
            self.owner,
            url=self.url,
            base_url=self.base_url,
            format_name=self.format,
            sealed=self.sealed,
            options=self.options,
            private_keys=self.sealed_keys.in_force(runtime.clock.now()),
        )


def _binary(value: bytes | str | None) -> bytes | None:
    return bytes.fromhex(value.removeprefix("\\x")) if isinstance(value, str) else value
