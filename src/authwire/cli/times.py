"""Times, as people type them and as they like to read them."""

import re
from datetime import UTC, datetime, timedelta

from authwire.cli.errors import Code, Failure

_UNITS = {"w": 604800, "d": 86400, "h": 3600, "m": 60, "s": 1}
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?) *([wdhms]) *", re.ASCII)


def parse(typed: str, option: str) -> datetime:
    """`2h` or `1d12h` is that long ago. An ISO-8601 time without a zone is local time."""
    words = typed.strip()
    try:
        if words and not _AMOUNT.sub("", words):
            seconds = sum(float(number) * _UNITS[unit] for number, unit in _AMOUNT.findall(words))
            return datetime.now(UTC) - timedelta(seconds=seconds)
        return datetime.fromisoformat(words.upper()).astimezone(UTC)
    except (ValueError, OverflowError):
        raise Failure(
            f"{option} {typed!r} is not a time; give an age such as 30m, 2h or 7d, or a time such as 2026-01-31T09:00Z",
            Code.INVALID,
        ) from None


def relative(moment: str) -> str:
    seconds = round((datetime.now(UTC) - datetime.fromisoformat(moment)).total_seconds())
    unit = next((unit for unit in "dhm" if abs(seconds) >= 2 * _UNITS[unit]), "s")
    amount = f"{round(abs(seconds) / _UNITS[unit])}{unit}"
    return f"{amount} ago" if seconds >= 0 else f"in {amount}"


def due(moment: str) -> str:
    return relative(moment) if datetime.fromisoformat(moment) > datetime.now(UTC) else "due now"


def exact(moment: str) -> str:
    return f"{datetime.fromisoformat(moment).astimezone():%Y-%m-%d %H:%M:%S %Z} ({relative(moment)})"


def of_day(moment: datetime) -> str:
    return f"{moment.astimezone():%H:%M:%S}"
