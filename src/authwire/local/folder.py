"""The data folder: Postgres's files or the ids of the schemas made elsewhere, and the secrets that go with them."""

import fcntl
import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Self
from uuid import uuid4

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from authwire.local.postgres import StartError
from authwire.values import bearer

_FORMAT = 1
_INSTALLATIONS = "installations.json"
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
        if (folder / _INSTALLATIONS).exists() and not (folder / "secrets.json").exists():
            raise StartError(f"{folder} has lost its secrets.json, without which its rows are of no use; restore it")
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


def check_kind(folder: Path, *, own_database: bool) -> None:
    """A folder goes either with the Postgres inside it or with the user's, so that no start shows the wrong rows."""
    has_postgres, has_installations = (folder / "postgres").exists(), (folder / _INSTALLATIONS).exists()
    if own_database and has_postgres and not has_installations:
        raise StartError(f"{folder} holds a Postgres of its own; with --database-url, choose another folder")
    if not own_database and has_installations and not has_postgres:
        raise StartError(f"{folder} keeps its rows in your own Postgres; give --database-url, or choose another folder")


def installations_in(folder: Path) -> list[str]:
    """The ids of the schemas that this folder has made in the user's databases."""
    path = folder / _INSTALLATIONS
    try:
        ids = json.loads(path.read_bytes())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise StartError(f"{path} can't be read: {error.strerror}") from None
    except ValueError:
        ids = None
    if not isinstance(ids, list) or not all(re.fullmatch(_UUID, str(each)) for each in ids):
        raise StartError(f"{path} is damaged: it must be a JSON list with the id from authwire.installation")
    return ids


def note_installations(folder: Path, ids: list[str]) -> None:
    _write(folder / _INSTALLATIONS, ids)


@contextmanager
def announced(folder: Path, url: str) -> Iterator[None]:
    """Keep the stack's address in the folder while it runs, for `running_in` to find."""
    _write(folder / "address.json", url)
    try:
        yield
    finally:
        (folder / "address.json").unlink(missing_ok=True)


def running_in(folder: Path) -> tuple[str, str]:
    """The address and the root key of the stack that is using this folder."""
    try:
        return str(json.loads((folder / "address.json").read_bytes())), _read(folder / "secrets.json").root_key
    except (FileNotFoundError, NotADirectoryError):
        raise StartError(
            f"No `authwire dev` is running with --data {folder}; start it, and wait until it is ready"
        ) from None
    except (OSError, ValueError) as error:
        raise StartError(f"{folder} can't be read: {error}") from None


def secrets_in(folder: Path) -> Secrets:
    path = folder / "secrets.json"
    if not path.exists():
        _write(path, {"format": _FORMAT, **asdict(Secrets.generate())})
    try:
        return _read(path)
    except OSError as error:
        raise StartError(f"{path} can't be read: {error.strerror}") from None
    except ValueError as error:
        raise StartError(f"{path} is damaged ({error}); restore it, or choose another folder") from None


def _write(path: Path, value: object) -> None:
    """Whole or not at all, and on the disk when it returns."""
    draft = path.with_suffix(".new")
    try:
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            json.dump(value, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        parent = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(parent)
        finally:
            os.close(parent)
    except OSError as error:
        raise StartError(f"{path} can't be written: {error.strerror}") from None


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
