"""Where the database's password and the root key come from: the environment, or Secrets Manager."""

import json
from pathlib import Path
from typing import Any

import psycopg
from botocore.httpsession import get_cert_path
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from authwire.aws.clients import Aws
from authwire.db.database import Connection, connect
from authwire.infra.settings import Settings, SettingsError
from authwire.infra.stopwatch import Stopwatch

_SECRET_TTL_SECONDS = 300
# RDS signs with roots of its own. Lambda documents a copy of them only for its Node.js runtimes.
RDS_ROOTS = Path(__file__).with_name("rds_roots.pem")


class Credentials:
    def __init__(self, settings: Settings, aws: Aws) -> None:
        self._settings = settings
        self._aws = aws
        self._secrets: dict[str, tuple[str, Stopwatch]] = {}

    def root_key(self) -> str:
        if self._settings.root_key:
            return self._settings.root_key.get_secret_value()
        return self._secret(self._settings.root_key_secret_arn)

    def connect(self) -> Connection:
        if self._settings.database_url:
            return connect(self._settings.database_url.get_secret_value())
        known = self._conninfo()
        try:
            return _connect(known)
        except psycopg.OperationalError:
            # The password may have been rotated since the secret was read.
            del self._secrets[self._settings.database_secret_arn]
            if (fresh := self._conninfo()) == known:
                raise
            return _connect(fresh)

    def _conninfo(self) -> str:
        return conninfo(self._secret(self._settings.database_secret_arn), self._settings)

    def _secret(self, arn: str) -> str:
        value, age = self._secrets.get(arn, ("", Stopwatch()))
        if not value or age.seconds > _SECRET_TTL_SECONDS:
            value = self._aws.secrets.get_secret_value(SecretId=arn).get("SecretString", "").strip()
            if not value:
                raise SettingsError(f"The secret {arn} holds no text")
            self._secrets[arn] = (value, Stopwatch())
        return value


def _connect(info: str) -> Connection:
    try:
        return connect(info)
    except psycopg.OperationalError as error:
        if "certificate verify failed" in str(error) and conninfo_to_dict(info).get("sslrootcert") == str(RDS_ROOTS):
            raise psycopg.OperationalError(
                "Authwire lacks RDS's roots for this database, as it does in a newer region. Give the region's bundle"
                f" as DatabaseCaFile (AUTHWIRE_DATABASE_CA_FILE). {error}"
            ) from None
        raise


def conninfo(secret: str, settings: Settings) -> str:
    """The settings outrank the secret, so a URL copied from a provider can't turn verification off."""
    params = _read_url(secret) if secret.startswith(("postgresql://", "postgres://")) else _read_json(secret)
    params["host"] = settings.database_host or params.get("host")
    params["dbname"] = settings.database_name or params.get("dbname") or "postgres"
    for key, name in (("host", "host (or set AUTHWIRE_DATABASE_HOST)"), ("user", "username"), ("password", "password")):
        if not params.get(key):
            raise _bad_secret(f"has no {name}")
    params["sslmode"] = settings.database_sslmode
    # Given any roots, libpq would verify under `require` too.
    verifying = settings.database_sslmode.startswith("verify")
    params["sslrootcert"] = str(settings.database_ca_file or _roots_for(str(params["host"]))) if verifying else None
    return make_conninfo(**params)


def _roots_for(host: str) -> Path:
    """RDS's roots for RDS, and otherwise the public ones that botocore carries."""
    return RDS_ROOTS if host.lower().endswith(".rds.amazonaws.com") else Path(str(get_cert_path(True)))


def _read_url(secret: str) -> dict[str, Any]:
    try:
        return conninfo_to_dict(secret)
    except psycopg.ProgrammingError:  # its message may quote the password
        raise _bad_secret("holds a URL that can't be read; percent-encode its password") from None


def _read_json(secret: str) -> dict[str, Any]:
    try:
        fields = json.loads(secret)
    except ValueError:
        fields = None
    if not isinstance(fields, dict):
        raise _bad_secret("holds neither a JSON object nor a postgresql:// URL")
    return {"user": fields.get("username")} | {key: fields.get(key) for key in ("host", "port", "dbname", "password")}


def _bad_secret(fault: str) -> SettingsError:
    return SettingsError(f"The secret that AUTHWIRE_DATABASE_SECRET_ARN names {fault}")
