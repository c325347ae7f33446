"""Keeps an update of the stack from moving it to another installation's database, or to an empty one.

The stack remembers its installation's id as the physical id of the resource `Schema`. Like the handler, this module
imports only the standard library until it is called.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from authwire.runtime import Runtime

UNRECORDED = "authwire-schema"  # the physical id of a stack from 0.1.0, whose databases have no id
_PERMIT = "SwitchDatabase"


class SwitchRefused(Exception):
    """The message gives the value of `SwitchDatabase` that would permit this switch."""

    def __init__(self, message: str, found: "Found") -> None:
        super().__init__(message)
        self.found = found


@dataclass(frozen=True)
class Found:
    address: str
    is_empty: bool
    installation: str | None


def look(runtime: "Runtime") -> Found:
    """Describe the database that the settings lead to, without writing to it."""
    with runtime.credentials.connect() as connection:
        address = f"{connection.info.host}:{connection.info.port}/{connection.info.dbname}"
    rows = runtime.db.all("SELECT tablename FROM pg_catalog.pg_tables WHERE schemaname = 'authwire'")
    tables = {row["tablename"] for row in rows}
    row = runtime.db.one("SELECT id::text FROM authwire.installation") if "installation" in tables else None
    return Found(address, "migrations" not in tables, row["id"] if row else None)


def check(update: dict[str, Any], found: Found) -> None:
    """Raise `SwitchRefused` unless the database is the stack's own, or `SwitchDatabase` permits the move to it."""
    recorded, properties = update["PhysicalResourceId"], update["ResourceProperties"]
    # The parameter's value stays in samconfig.toml, so it names both the old installation and the new database, and is
    # good for that one move. A database that the stack creates is named by its kind and not its address, since a
    # refusal deletes it and the next try gets another address.
    permit = f"{recorded}:{properties.get('CreatedDatabase') or found.address}"
    if found.installation == recorded or properties.get(_PERMIT) == permit:
        return
    if found.is_empty:
        fault = "is empty"
    # The handler of 0.1.0 repeats any physical id, so after a return to that release the id proves nothing.
    elif recorded == UNRECORDED or _PERMIT not in update["OldResourceProperties"]:
        if not _moves(update):
            return
        fault = "is at a new address, and the stack has no installation id yet. Upgrade first, and move afterwards"
    elif found.installation:
        fault = f"belongs to another installation, {found.installation}"
    else:
        fault = "has no installation id, so it is another installation's or a copy from before the upgrade"
    raise SwitchRefused(
        f"The database {found.address} {fault}. It was left untouched. Check DatabaseKind, DatabaseSecretArn,"
        f" DatabaseHost and DatabaseName in samconfig.toml. To leave the stack's data behind, set {_PERMIT}={permit}",
        found,
    )


def id_after_rollback(update: dict[str, Any], error: BaseException) -> str:
    """The physical id to answer a rollback with. If it undoes a permitted switch, that is the earlier database's id."""
    if isinstance(error, SwitchRefused) and _moves(update):
        return error.found.installation or UNRECORDED
    return str(update["PhysicalResourceId"])


def is_rolling_back(stack_id: str) -> bool:
    """Ask CloudFormation, since a rollback's request looks the same as a deployment's with stale parameters."""
    from authwire.aws.clients import Aws

    aws = Aws()
    (stack,) = aws.stacks.describe_stacks(StackName=stack_id)["Stacks"]
    return bool(stack["StackStatus"] == "UPDATE_ROLLBACK_IN_PROGRESS")


def _moves(update: dict[str, Any]) -> bool:
    """Whether the secret, the host or the name changes. Every release has them first in the property `Database`."""
    old, new = (update[each].get("Database", [])[:3] for each in ("OldResourceProperties", "ResourceProperties"))
    return bool(old != new)
