"""An erased event, in the formats whose envelope has no place for the aggregate."""

from authwire.events.catalog import UserDeleted
from authwire.events.model import Event
from authwire.values.models import Json


def remains(event: Event, user_id_key: str) -> Json:
    """What is sent in place of the data. A deleted user's id is repeated where the format's receivers look for it."""
    user = {"user": {user_id_key: event.aggregate_id}} if event.type == UserDeleted.event_type else {}
    return {**user, "aggregate_id": event.aggregate_id, "erased": True}
