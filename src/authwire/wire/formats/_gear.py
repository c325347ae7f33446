"""The envelope that the `authgear` and `skygear` formats share."""

from collections.abc import Callable

from pydantic.alias_generators import to_snake

from authwire.events.model import Event
from authwire.values import jsontext
from authwire.values.models import Json
from authwire.wire.formats import _erased


def render(event: Event, name: str, show: Callable[[Json], Json], context: Json) -> bytes:
    """`show` makes the payload from a snapshot that has a user."""
    head = {"id": event.id, "seq": event.seq, "type": name}
    tail = {"context": {"timestamp": int(event.timestamp.timestamp()), **context}}
    snapshot = event.snapshot
    if "user" not in snapshot:
        if event.is_erased:
            return jsontext.dumps({**head, "payload": _erased.remains(event, "id"), **tail}).encode()
        return event.with_data(head, "payload", tail)
    return jsontext.dumps({**head, "payload": show(snapshot), **tail}).encode()


def payload(snapshot: Json, shown_user: Json) -> Json:
    rest = {key: value for key, value in snapshot.items() if key != "user"}
    if "session" in rest:
        rest["session"] = {to_snake(key): value for key, value in rest["session"].items()}
    return {"user": shown_user, "identities": snapshot["user"]["identities"], **rest}
