"""An endpoint's `filter`: how it is given, stored, shown and applied. The worker imports this, so it stays light."""

from collections.abc import Sequence
from functools import lru_cache

from authwire.events.model import Event, Json
from authwire.events.patterns import Pattern
from authwire.infra import jsontext
from authwire.infra.errors import ValidationError

MAX_CHARACTERS = 4096

Filter = Json  # `stored` validates it, since pydantic's errors could not name the exact place of a fault


def stored(pattern: Filter | None) -> str | None:
    """The text to keep. An invalid pattern is refused."""
    return None if pattern is None else _checked(pattern)


def shown(text: str | None) -> Json | None:
    return None if text is None else dict(jsontext.loads_exact(text))


def matches(pattern: Filter, event: Json) -> bool:
    """Try a pattern that is not stored on any object. It is refused just as `stored` would refuse it."""
    return _compiled(_checked(pattern)).matches(event)


def verdicts(event: Event, patterns: Sequence[str]) -> list[bool]:
    """Whether the event's default envelope matches each of these stored patterns."""
    if not patterns:
        return []
    envelope = {**event.envelope(), "data": jsontext.loads_exact(event.data_json)}
    return [_compiled(text).matches(envelope) for text in patterns]


def _checked(pattern: Filter) -> str:
    text = jsontext.dumps_exact(pattern)
    if len(text) > MAX_CHARACTERS:
        raise ValidationError(f"filter: is {len(text):,} characters as compact JSON; the limit is {MAX_CHARACTERS:,}")
    _compiled(text)
    return text


@lru_cache(maxsize=256)
def _compiled(text: str) -> Pattern:
    return Pattern(jsontext.loads_exact(text), "filter")
