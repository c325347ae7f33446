"""Which field of a user a column fills, and how its text is read."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

from authwire.cli.client import Json
from authwire.identity.attributes import Address, StandardAttributes
from authwire.infra.errors import ValidationError
from authwire.values import jsontext, moments

_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(("false", "f", "no", "n", "0"), False)


def _text(value: object) -> object:
    return str(value) if type(value) is int else value.strip() if isinstance(value, str) else value


def _truth(value: object) -> bool:
    try:
        return _TRUTH[str(value).strip().lower()]
    except KeyError:
        raise ValueError("must be true or false, yes or no, or 1 or 0") from None


def _time(value: object) -> str:
    words = re.sub(r"(?<! ) *(UTC|GMT)$", "Z", str(value).strip().upper())
    try:
        if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{12,13}", words):  # eight digits are a date
            seconds = float(words)
            return datetime.fromtimestamp(seconds / 1000 if seconds >= 1e10 else seconds, UTC).isoformat()
        moment = moments.read(re.sub(r"^(\d{4})[/.](\d\d)[/.]", r"\1-\2-", words))
    except ValueError:
        raise ValueError(
            "must have the year first, as in 2026-01-31 09:00:00Z. For another form, add one such as"
            " --time-format '%d/%m/%Y %H:%M'"
        ) from None
    return _iso(moment)


def _time_as(form: str, value: object) -> str:
    try:
        return _iso(datetime.strptime(str(value).strip(), form))  # noqa: DTZ007 - `_iso` gives it a zone
    except (ValueError, re.error):
        raise ValueError(f"does not fit --time-format {form!r}") from None


def _iso(moment: datetime) -> str:
    return moment.replace(tzinfo=moment.tzinfo or UTC).isoformat()


def _json(value: object) -> object:
    return jsontext.parse(value.encode(), "the cell") if isinstance(value, str) else value


@dataclass(frozen=True)
class Column:
    path: tuple[str, ...]  # within the row that the API is sent
    read: Callable[[object], object] = _text


IGNORED = Column(())
EMAIL = Column(("email",))

_FIELDS = {
    **{name: Column((name,)) for name in ("id", "email", "name", "username", "passwordHash", "clientId")},
    "password": Column(("password",), lambda value: value),  # its spaces count
    "emailVerified": Column(("emailVerified",), _truth),
    "createdAt": Column(("createdAt",), _time),
    "status": Column(("status",), lambda value: str(value).strip().lower()),
    "active": Column(("status",), lambda value: "active" if _truth(value) else "deactivated"),
    **{name: Column(("identity", name)) for name in ("provider", "subject")},
    **{
        name: Column((name,), _json)
        for name in ("identity", "identities", "standardAttributes", "customAttributes", "appAttributes")
    },
    **{name: Column(("standardAttributes", name)) for name in StandardAttributes.model_fields if name != "name"},
    "phone_number_verified": Column(("standardAttributes", "phone_number_verified"), _truth),
    "address": Column(("standardAttributes", "address"), _json),
    **{f"address.{name}": Column(("standardAttributes", "address", name)) for name in Address.model_fields},
}
_OTHER_NAMES = {
    "user id": "id",
    "email address": "email",
    "full name": "name",
    "first name": "given_name",
    "last name": "family_name",
    "phone": "phone_number",
    "date joined": "createdAt",
    "is active": "active",
    "user metadata": "customAttributes",
    "app metadata": "appAttributes",
}


def _key(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKC", name).casefold() if c.isalnum())


_BY_KEY = {_key(name): column for name, column in _FIELDS.items()}
_BY_KEY |= {_key(other): _FIELDS[name] for other, name in _OTHER_NAMES.items()}


def named(name: str) -> Column | None:
    """What follows the dot in `customAttributes.plan` or `identities.google` is kept as it is written."""
    head, _, tail = (part.strip() for part in name.partition("."))
    holder = _BY_KEY.get(_key(head), IGNORED).path
    if tail and holder in (("customAttributes",), ("appAttributes",)):
        return Column((*holder, tail), lambda value: value.strip() if isinstance(value, str) else value)
    if tail and holder == ("identities",):
        return Column(("identities", tail))
    return _BY_KEY.get(_key(tail if tail and holder == ("standardAttributes",) else name))


class Columns:
    """The usual names, and those that the user has given a meaning."""

    def __init__(self, own: Mapping[str, Column] | None = None, time_format: str | None = None) -> None:
        self._time_format = time_format
        self._own = {_key(name): column for name, column in (own or {}).items()}

    def find(self, name: str) -> Column | None:
        column = self._own.get(_key(name)) or named(name)
        if self._time_format and column and column.read is _time:
            return Column(column.path, partial(_time_as, self._time_format))
        return column


def user_from(cells: Iterable[tuple[str, Column, object]]) -> Json:
    """From each cell's column name, column and value. No message quotes a value, which may be a misplaced hash."""
    user: Json = {}
    identities: list[Json] = []
    # A whole object comes first, so that the columns of its parts add to it.
    for name, column, given in sorted(cells, key=lambda cell: len(cell[1].path)):
        if column is IGNORED or given is None or (isinstance(given, str) and not given.strip()):
            continue
        try:
            value = column.read(given)
            match column.path:
                case ("identities", provider):
                    identities.append({"provider": provider, "subject": value})
                case ("identities",) if isinstance(value, list):
                    identities += value
                case ("identities",):
                    raise ValueError("must be a JSON array")
                case _:
                    _put(user, column.path, value)
        except ValueError as error:
            raise ValidationError(f"{name.strip()}: {str(error).removeprefix('the cell: ')}") from None
    user |= {"identities": identities} if identities else {}
    jsontext.check(user, "", depth=3)  # in a request, such a fault would refuse the whole batch
    return user


def _put(into: Json, path: tuple[str, ...], value: object) -> None:
    for step in path[:-1]:
        into = into.setdefault(step, {})
        if not isinstance(into, dict):
            raise ValueError(f"can't be added to {step}, which is not a JSON object")
    if into.setdefault(path[-1], value) != value:
        raise ValueError("contradicts another column")
