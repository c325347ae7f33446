"""Where the database's password and the root key come from: the environment, or Secrets Manager."""

import json
import time

import psycopg
from psycopg.conninfo import make_conninfo

from authwire.infra.aws import Aws
from authwire.infra.database import Connection, connect
from authwire.infra.settings import Settings, SettingsError

_SECRET_TTL_SECONDS = 300


class Credentials:
    def __init__(self, settings: Settings, aws: Aws) -> None:
        self._settings = settings
        self._aws = aws
        self._secrets: dict[str, tuple[str, float]] = {}

    def root_key(self) -> str:
        if self._settings.root_key:
            return self._settings.root_key.get_secret_value()
        return self._secret(self._settings.root_key_secret_arn)

    def connect(self) -> Connection:
        if self._settings.database_url:
            return connect(self._settings.database_url.get_secret_value())
        known = self._conninfo()
        try:
            return connect(known)
        except psycopg.OperationalError:
            # The password may have been rotated since the secret was read.
            del self._secrets[self._settings.database_secret_arn]
            if (fresh := self._conninfo()) == known:
                raise
            return connect(fresh)

    def _conninfo(self) -> str:
        settings = self._settings
        try:
            secret = json.loads(self._secret(settings.database_secret_arn))
            return make_conninfo(
                host=settings.database_host or secret["host"],
                port=secret.get("port", 5432),
                dbname=settings.database_name or secret.get("dbname", "postgres"),
                user=secret["username"],
                password=secret["password"],
                sslmode=settings.database_sslmode,
                sslrootcert=str(settings.database_ca_file) if settings.database_ca_file else None,
            )
        except (ValueError, KeyError, TypeError, AttributeError):
            raise SettingsError(
                "AUTHWIRE_DATABASE_SECRET_ARN must name a JSON secret with host, username and password"
            ) from None

    def _secret(self, arn: str) -> str:
        value, read_at = self._secrets.get(arn, ("", 0.0))
        if not value or time.monotonic() - read_at > _SECRET_TTL_SECONDS:
            value = self._aws.secrets.get_secret_value(SecretId=arn)["SecretString"].strip()
            self._secrets[arn] = (value, time.monotonic())
        return value
