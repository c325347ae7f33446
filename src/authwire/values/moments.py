"""Reading a time: all that RFC 3339 allows, and the other forms of ISO 8601 that Python knows."""

import re
from datetime import UTC, datetime, timedelta

_CLOCK = r"[T ]\d\d:?\d\d"
# In a query string, a `+` that was not escaped arrives as a space.
_LOST_PLUS = re.compile(rf"({_CLOCK}(?::?\d\d(?:[.,]\d+)?)?) (?=\d\d(?::?\d\d)?$)")
_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:\d\d:)60")
# Python would take these for a fraction of a second, and for a time of day.
_FRACTION_OF_HOUR_OR_MINUTE = re.compile(r"[T ]\d\d(:?\d\d)?[.,](\d+)")
_ZONE_AFTER_DATE = re.compile(r"\d{4}-?\d\d-?\d\d ?\+")
_FIRST, _LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


def read(text: str) -> datetime:
    """The time in UTC, or without a zone if the text has none. One beyond Python's range becomes its nearest end."""
    text, leap_seconds = _LEAP_SECOND.subn("59", _LOST_PLUS.sub(r"\1+", text.strip().upper()))
    if _ZONE_AFTER_DATE.match(text):
        raise ValueError("a zone needs a time of day")
    later = timedelta(seconds=leap_seconds)
    if fraction := _FRACTION_OF_HOUR_OR_MINUTE.search(text):
        later += timedelta(minutes=1 if fraction[1] else 60) * float(f"0.{fraction[2]}")
        text = text[: fraction.start(2) - 1] + text[fraction.end() :]
    is_year_zero = text.startswith("0000")
    moment = datetime.fromisoformat("0004" + text[4:] if is_year_zero else text)  # both are leap years
    zone = moment.tzinfo and UTC
    if is_year_zero:
        return _FIRST.replace(tzinfo=zone)
    try:
        return (moment.astimezone(UTC) if zone else moment) + later
    except OverflowError:
        return (_FIRST if moment.year == 1 else _LAST).replace(tzinfo=zone)
