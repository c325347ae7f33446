"""Times, as people type them and as they like to read them."""

import re
from datetime import UTC, date, datetime, time, timedelta

from authwire.cli.errors import Code, Failure
from authwire.values import moments

_LONGEST = 200  # characters; the patterns below would be slow on a very long text
_UNITS = {"w": 604800, "d": 86400, "h": 3600, "m": 60, "s": 1}
_UNIT = "w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?"
_AMOUNT = re.compile(rf"(\d+(?:\.\d+)?) *({_UNIT}) *")
_DAYS_AGO = {"today": 0, "yesterday": 1}
_PRINTED_AGE = re.compile(r" *\((\w+ ago|in \w+)\)$")


def parse(typed: str, option: str) -> datetime:
    """An age such as `1d12h`, a Unix time, a day's name, or a time as ISO 8601 or this module writes it."""
    try:
        return _moment(_PRINTED_AGE.sub("", _words(typed))).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        raise Failure(
            f"{option} {typed!r} is not a time; give an age such as 30m, 2h or 7d, or a time such as 2026-01-31T09:00Z",
            Code.INVALID,
        ) from None


def seconds_in(typed: str, option: str) -> int:
    """A number of seconds, or a length of time such as `1h`."""
    try:
        words = _words(typed)
        seconds = _length(words)
        if seconds is None or seconds != round(seconds):
            return int(words)
        return round(seconds)
    except (ValueError, OverflowError):
        raise Failure(f"{option} {typed!r} is not whole seconds, or a length such as 10m or 1h", Code.INVALID) from None


def _words(typed: str) -> str:
    if len(typed := typed.strip()) > _LONGEST:
        raise ValueError("it is too long")
    if re.search(r"\d *M(?![A-Za-z])", typed):
        raise ValueError("it could be minutes or months")
    return typed.lower()


def _length(words: str) -> float | None:
    if not words or _AMOUNT.sub("", words):
        return None
    return round(sum(float(number) * _UNITS[unit[0]] for number, unit in _AMOUNT.findall(words)), 6)


def _moment(words: str) -> datetime:
    """Read a time. One without a zone is local."""
    now = datetime.now(UTC)
    today = now.astimezone().date()
    if words == "now":
        return now
    if words in _DAYS_AGO:
        return _on(today, _DAYS_AGO[words], time())
    if (seconds := _length(words.removesuffix("ago"))) is not None:
        return now - timedelta(seconds=seconds)
    if re.fullmatch(r"@?\d{9,10}(\.\d+)?", words):  # eight digits are a date
        return datetime.fromtimestamp(float(words.removeprefix("@")), UTC)
    if re.fullmatch(r"\d{13}", words):
        return datetime.fromtimestamp(int(words) / 1000, UTC)
    if re.fullmatch(r"\d\d:\d\d(:\d\d)?", words):
        clock = time.fromisoformat(words)
        return _on(today, int(clock > now.astimezone().time()), clock)
    if named := re.fullmatch(r"(.+\d) ([a-z]{3,5})", words):
        return _in_zone(moments.read(named[1]), named[2].upper())
    return moments.read(re.sub(r"([t ][\d:.,]+) (?=[+-]\d)", r"\1", words))


def _on(today: date, days_ago: int, clock: time) -> datetime:
    return datetime.combine(today - timedelta(days=days_ago), clock)


def _in_zone(moment: datetime, zone: str) -> datetime:
    """Zones share abbreviations, so only UTC's and this machine's are known."""
    if moment.tzinfo is None:
        if zone in ("UTC", "GMT"):
            return moment.replace(tzinfo=UTC)
        for fold in (0, 1):  # when the clocks go back, the name tells which of the two hours is meant
            if f"{(local := moment.replace(fold=fold).astimezone()):%Z}".upper() == zone:
                return local
    raise ValueError(zone)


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
