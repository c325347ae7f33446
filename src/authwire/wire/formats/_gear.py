"""The envelope that the `authgear` and `skygear` formats share."""

from collections.abc import Callable

from pydantic.alias_generators import to_snake

from authwire.events.model import Event
from authwire.infra import jsontext
from authwire.infra.models import Json


def render(event: Event, name: str, show_user: Callable[[Json], Json], context: Json) -> bytes:
    head = {"id": event.id, "seq": event.seq, "type": name}
    tail = {"context": {"timestamp": int(event.timestamp.timestamp()), **context}}
    payload = event.snapshot
    if "user" not in payload:
        return event.with_data(head, "payload", tail)
    user = payload.pop("user")
    if "session" in payload:
        payload["session"] = {to_snake(key): value for key, value in payload["session"].items()}
    payload = {"user": show_user(user), "identities": user["identities"], **payload}
    return jsontext.dumps({**head, "payload": payload, **tail}).encode()
