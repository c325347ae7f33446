"""`Idempotency-Key` for an application's own events. A key lasts as long as its event."""

import hashlib
import json
from collections.abc import Iterator

from authwire.db.database import Scope
from authwire.infra.errors import Conflict, ValidationError
from authwire.values.jsontext import Digits

_ERASED_KEY = "chr(9) || encode(sha256(convert_to({}, 'UTF8')), 'hex')"  # no caller's key holds a tab


def check(key: str) -> None:
    if not (1 <= len(key) <= 255 and key.isascii() and key.isprintable()):
        raise ValidationError("Idempotency-Key: must be 1 to 255 printable ASCII characters")


def reserve(tx: Scope, key: str, request: object, event_id: str) -> str:
    """The id of the event that this key stands for: `event_id`, unless the key has been used."""
    rounded = json.dumps(request, sort_keys=True)
    fingerprint = _hash(rounded + "".join(_unrounded(request)))
    # The update changes nothing. It makes a second caller wait for the first, and then see its row.
    (row,) = tx.all(
        """
        INSERT INTO authwire.idempotency_keys AS k (tenant_id, key, fingerprint, event_id)
        VALUES (%(tenant)s, %(key)s, %(fingerprint)s, %(event_id)s)
        ON CONFLICT (tenant_id, key) DO UPDATE SET fingerprint = k.fingerprint
        RETURNING fingerprint, event_id
        """,
        key=key,
        fingerprint=fingerprint,
        event_id=event_id,
    )
    if str(row["event_id"]) == event_id and (erased := _erased_event(tx, key)):
        return erased
    if row["fingerprint"] not in (fingerprint, _hash(rounded)):  # earlier releases hashed only `rounded`
        raise Conflict("Idempotency-Key: was used before with a different body")
    return str(row["event_id"])


def erase(tx: Scope, event_ids: list[str]) -> None:
    """Keep only a hash of these events' keys, which is enough to stop a repeat from storing the data again."""
    tx.run(
        f"""
        UPDATE authwire.idempotency_keys k SET key = {_ERASED_KEY.format("k.key")}, fingerprint = ''
        WHERE event_id = ANY (%(ids)s::uuid[]) AND fingerprint <> '' AND NOT EXISTS (
            -- Version 0.1.0 does not know erased keys, and so lets one be used again.
            SELECT FROM authwire.idempotency_keys WHERE tenant_id = %(tenant)s AND key = {_ERASED_KEY.format("k.key")}
            OFFSET 0)
        """,
        ids=event_ids,
    )
    tx.run(
        "DELETE FROM authwire.idempotency_keys"
        " WHERE event_id = ANY (%(ids)s::uuid[]) AND (SELECT tenant_id = %(tenant)s) AND fingerprint <> ''",
        ids=event_ids,
    )


def _erased_event(tx: Scope, key: str) -> str | None:
    """The erased event that had this key, if any, in which case the caller's reservation is undone.

    Call it after reserving the key, since that waits for an erasure under way.
    """
    row = tx.one(
        f"""
        WITH erased AS (
            SELECT event_id FROM authwire.idempotency_keys
            WHERE tenant_id = %(tenant)s AND key = {_ERASED_KEY.format("%(key)s")}
        ), given_back AS (
            DELETE FROM authwire.idempotency_keys
            WHERE tenant_id = %(tenant)s AND key = %(key)s AND EXISTS (SELECT FROM erased)
        )
        SELECT event_id FROM erased
        """,
        key=key,
    )
    return str(row["event_id"]) if row else None


def _hash(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()


def _unrounded(value: object, path: str = "") -> Iterator[str]:
    """The numbers that have more digits than a float holds, each with its place."""
    if isinstance(value, dict | list):
        for key, each in sorted(value.items()) if isinstance(value, dict) else enumerate(value):
            yield from _unrounded(each, f"{path}/{key!r}")
    elif isinstance(value, Digits) and _significant(value.text) != _significant(repr(value)):
        yield f"{path}={_significant(value.text)}"


def _significant(number: str) -> str:
    return number.lower().partition("e")[0].replace(".", "").strip("-0")
