"""The data folder: Postgres's files, and the secrets that must be the same after a restart."""

import fcntl
import json
import os
import re
import secrets
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Self
from uuid import uuid4

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from authwire.infra import bearer
from authwire.local.postgres import StartError

_FORMAT = 1
_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_PATTERNS = {
    "root_key": r"[!-~]{24,}",
    "database_password": r"[0-9a-f]{32}",
    "encryption_key_id": _UUID,
    "encryption_key": r"[0-9a-f]{64}",
    "signing_key_id": _UUID,
    "signing_key": r".+",
}


@dataclass(frozen=True)
class Secrets:
    """Unencrypted, so a data folder is for development only."""

    root_key: str
    database_password: str
    encryption_key_id: str
    encryption_key: str  # hex
    signing_key_id: str
    signing_key: str  # PEM

    @classmethod
    def generate(cls) -> Self:
        pem = rsa.generate_private_key(public_exponent=65537, key_size=2048).private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return cls(
            root_key=bearer.generate("root"),
            database_password=secrets.token_hex(16),
            encryption_key_id=str(uuid4()),
            encryption_key=secrets.token_hex(32),
            signing_key_id=str(uuid4()),
            signing_key=pem.decode(),
        )


def occupy(folder: Path) -> IO[str]:
    """Make the folder this process's alone, until the file returned is closed."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if (folder / "postgres").exists() and not (folder / "secrets.json").exists():
            raise StartError(f"{folder} has a postgres folder but no secrets.json; choose another folder")
        lock = (folder / "stack.lock").open("w")
    except FileExistsError:
        raise StartError(f"{folder} can't be used as a data folder: it is a file") from None
    except OSError as error:
        raise StartError(f"{folder} can't be used as a data folder: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise StartError(f"Another `authwire dev` is using {folder}") from None
    return lock


def secrets_in(folder: Path) -> Secrets:
    path = folder / "secrets.json"
    if not path.exists():
        draft = path.with_suffix(".new")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            json.dump({"format": _FORMAT, **asdict(Secrets.generate())}, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    try:
        return _read(path)
    except OSError as error:
        raise StartError(f"{path} can't be read: {error.strerror}") from None
    except ValueError as error:
        raise StartError(f"{path} is damaged ({error}); restore it, or choose another folder") from None


def _read(path: Path) -> Secrets:
    try:
        stored = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"it is not JSON: {error}") from None
    if not isinstance(stored, dict) or type(stored.get("format")) is not int:
        raise ValueError("it has no whole number as its format")
    if stored["format"] > _FORMAT:
        raise StartError(f"{path} was written by a newer Authwire")
    for name, pattern in _PATTERNS.items():
        if not isinstance(stored.get(name), str) or not re.fullmatch(pattern, stored[name], re.DOTALL):
            raise ValueError(f"{name} is missing or malformed")
    try:
        key = serialization.load_pem_private_key(stored["signing_key"].encode(), None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise ValueError("signing_key is not an RSA key in PEM")
    return Secrets(**{name: stored[name] for name in _PATTERNS})
