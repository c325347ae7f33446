"""Declares a setting once, as a field of the request that changes it.

Its storage, its place in answers and what a portal link may do with it follow from the field at run time. `make docs`
writes the rest: the reference, and `settings.json`, from which the command line and the console make their controls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import Field

from authwire.values import jsontext
from authwire.values.models import Input, Json, omitted


class Links(IntEnum):
    """Which portal links may set it. Each level includes those before it."""

    NONE = 0
    TENANT = 1  # links to a whole tenant
    CUSTOMER = 2  # links to a customer's endpoints
    ENDPOINT = 3  # links to one endpoint
    ANYWHERE = 4  # even if the endpoint is a function, a queue or a bus


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Storage:
    """A column with the setting's name, which holds `write(value)`. Answers show `read` of that.

    With `sealed_beside`, that column holds the value encrypted. What `write` gives, which must be fit to show, then
    goes in the column named here.
    """

    write: Callable[[Any], Any] = _same
    read: Callable[[Any], Any] = _same
    sealed_beside: str | None = None
    column: str | None = None  # for a plain setting whose own name can't be its column's


@dataclass(frozen=True)
class Setting:
    label: str = ""  # in forms and summaries. Without one, it gets no option or form field unless given one by hand
    group: str = ""  # the heading in a form under which it goes
    empty: str = ""  # what having no value means
    links: Links = Links.NONE
    storage: Storage | None = Storage()  # None if its owner stores it by hand
    shown_as: Any = ...  # its type in answers, if that differs, or None to leave it out


def setting(default: Any, description: str, declared: Setting, **limits: Any) -> Any:
    """A default of `...` means that there is none to tell of: the setting may be left out, but may not be null."""
    field = Field(default, description=description, **limits)
    if default is ...:
        field = omitted(description=description, **limits)
    field.metadata.append(declared)
    return field


@cache
def settings_of(model: type[Input]) -> dict[str, Setting]:
    fields = model.model_fields.items()
    return {name: each for name, field in fields for each in field.metadata if isinstance(each, Setting)}


def columns(model: type[Input], values: Json) -> Json:
    """What is stored in the clear for these values."""
    return {
        storage.sealed_beside or storage.column or name: storage.write(values[name])
        for name, storage in stored(model).items()
        if name in values
    }


def to_seal(model: type[Input], values: Json) -> dict[str, str | None]:
    """What is stored encrypted for these values, as JSON, or None for one that is empty."""
    given = {name: values[name] for name in sealed(model) if name in values}
    plain = {name: each.model_dump(mode="json") if isinstance(each, Input) else each for name, each in given.items()}
    return {name: jsontext.dumps(each) if each else None for name, each in plain.items()}


def shown(model: type[Input], row: Json) -> Json:
    return {name: each.read(row[each.sealed_beside or each.column or name]) for name, each in stored(model).items()}


@cache
def stored(model: type[Input]) -> dict[str, Storage]:
    return {name: each.storage for name, each in settings_of(model).items() if each.storage}


@cache
def sealed(model: type[Input]) -> list[str]:
    return [name for name, storage in stored(model).items() if storage.sealed_beside]


def shown_types(model: type[Input]) -> dict[str, Any]:
    """For `create_model`: the types that answers have. They have no limits, since what is stored must open."""
    return {
        name: _bare(model.model_fields[name].annotation) if each.shown_as is ... else each.shown_as
        for name, each in settings_of(model).items()
        if each.shown_as is not None
    }


def _bare(kind: Any) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _bare(parts[0])
    if origin in (Union, UnionType):
        return reduce(or_, map(_bare, parts))
    return origin[tuple(map(_bare, parts))] if origin in (list, dict) else kind
