"""An endpoint's `filter`: how it is given, stored and shown."""

import json

from authwire.infra import jsontext
from authwire.infra.models import Json

Filter = Json


def stored(pattern: Filter | None) -> str | None:
    return None if pattern is None else jsontext.dumps(pattern)


def shown(text: str | None) -> Json | None:
    return None if text is None else dict(json.loads(text))
