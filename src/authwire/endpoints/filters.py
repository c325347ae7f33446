"""An endpoint's `filter`: how it is given, stored, shown and applied. The worker imports this, so it stays light."""

import threading

from authwire.events.model import Event, Json
from authwire.events.pattern_document import Document
from authwire.events.patterns import Pattern
from authwire.infra.errors import ValidationError
from authwire.values import jsontext

MAX_CHARACTERS = 4096
_CACHE_BYTES = 32 * 1024 * 1024

Filter = Json  # `stored` validates it, since pydantic's errors could not name the exact place of a fault


def stored(pattern: Filter | None) -> str | None:
    """The text to keep. An invalid pattern is refused."""
    return None if pattern is None else _checked(pattern)


def shown(text: str | None) -> Json | None:
    return None if text is None else dict(jsontext.loads_exact(text))


def matches(pattern: Filter, event: Json) -> bool:
    """Try a pattern that is not stored on any object. It is refused just as `stored` would refuse it."""
    return passes(Document(event), _checked(pattern))


def document(event: Event) -> Document:
    """What filters are matched against: the event's default envelope. Make it once for all of them."""
    return Document({**event.envelope(), "data": jsontext.loads_exact(event.data_json)})


def passes(event: Document, text: str) -> bool:
    """Whether the event matches this stored pattern."""
    return _compiled[text].matches(event)


def _checked(pattern: Filter) -> str:
    text = jsontext.dumps_exact(pattern)
    if len(text) > MAX_CHARACTERS:
        raise ValidationError(f"filter: is {len(text):,} characters as compact JSON; the limit is {MAX_CHARACTERS:,}")
    Pattern(jsontext.loads_exact(text), "filter")
    return text


class _Compiled(dict[str, Pattern]):
    """Patterns by their text, compiled on first use. When they take too much memory, the oldest go."""

    def __init__(self) -> None:
        self._bytes = 0
        self._lock = threading.Lock()

    def __missing__(self, text: str) -> Pattern:
        pattern = Pattern(jsontext.loads_exact(text), "filter")
        with self._lock:
            if self.setdefault(text, pattern) is pattern:
                self._bytes += pattern.size
            while self._bytes > _CACHE_BYTES:
                self._bytes -= self.pop(next(iter(self))).size
        return pattern


_compiled = _Compiled()
