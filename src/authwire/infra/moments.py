"""Reading a time: all that RFC 3339 allows, and the other forms of ISO 8601 that Python knows."""

import re
from datetime import UTC, datetime, timedelta

_CLOCK = r"[T ]\d\d:?\d\d"
# In a query string, a `+` that was not escaped arrives as a space.
_LOST_PLUS = re.compile(rf"({_CLOCK}(?::?\d\d(?:[.,]\d+)?)?) (?=\d\d(?::?\d\d)?$)")
_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:\d\d:)60")
_FIRST, _LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


def read(text: str) -> datetime:
    """The time in UTC, or without a zone if the text has none. One beyond Python's range becomes its nearest end."""
    text, leap_seconds = _LEAP_SECOND.subn("59", _LOST_PLUS.sub(r"\1+", text.strip().upper()))
    is_year_zero = text.startswith("0000-")
    moment = datetime.fromisoformat("0004" + text[4:] if is_year_zero else text)  # both are leap years
    try:
        moment += timedelta(seconds=leap_seconds)
        if moment.tzinfo is None:
            return moment
        return _FIRST if is_year_zero else moment.astimezone(UTC)
    except OverflowError:
        return (_FIRST if moment.year == 1 else _LAST).replace(tzinfo=moment.tzinfo and UTC)
