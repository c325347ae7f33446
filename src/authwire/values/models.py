"""Pydantic bases and field types shared by every request and answer."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeVar
from uuid import UUID, uuid4

import pydantic
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
)
from pydantic.alias_generators import to_camel

from authwire.infra.clock import iso
from authwire.infra.errors import ValidationError
from authwire.values import moments

T = TypeVar("T")
Json = dict[str, Any]


def new_id() -> str:
    return str(uuid4())


def _uuid(text: str) -> str:
    try:
        return str(UUID(text))
    except ValueError:
        raise ValueError("must be a UUID") from None


def _moment(value: object) -> datetime:
    try:
        moment = moments.read(value) if isinstance(value, str) else value
        if isinstance(moment, datetime) and moment.utcoffset() is not None:
            return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise ValueError("must be an ISO-8601 time with a zone, such as 2026-01-31T09:00:00Z")


Id = Annotated[str, AfterValidator(_uuid), WithJsonSchema({"type": "string", "format": "uuid"})]
Timestamp = Annotated[
    datetime,
    BeforeValidator(_moment),
    PlainSerializer(iso, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Label = Annotated[str, Field(min_length=1, max_length=255)]


def _digits_of_integer(value: object) -> object:
    return str(value) if type(value) is int else value


AggregateId = Annotated[Label, BeforeValidator(_digits_of_integer, json_schema_input_type=Label | int)]
Customer = AggregateId  # both are labels that may be given as integers


def omitted(**options: Any) -> Any:
    """The default of a field that may be left out but may not be null."""
    return Field(default_factory=lambda: None, **options)


def _is_whole(value: object) -> bool:
    """Larger floats have been rounded, and so are not the number that was sent."""
    return isinstance(value, float) and value.is_integer() and abs(value) < 2**53


class Input(BaseModel):
    """What a caller sends: camelCase, exact types, no unknown fields."""

    model_config = ConfigDict(alias_generator=to_camel, extra="forbid", strict=True, frozen=True, defer_build=True)

    @classmethod
    def read(cls, value: object) -> Self:
        if isinstance(value, dict):  # in JSON, 10.0 is as whole a number as 10
            value = {key: int(v) if _is_whole(v) else v for key, v in value.items()}
        return validated(cls.model_validate, value)

    def given(self) -> Json:
        """The fields that the caller set."""
        return {name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set}


class Query(Input):
    """A query string, where every value arrives as text."""

    model_config = ConfigDict(strict=False)


class View(BaseModel):
    """What Authwire answers with. Built from rows; columns that it doesn't name are dropped."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        json_schema_serialization_defaults_required=True,
        frozen=True,
        defer_build=True,
    )

    def to_json(self) -> Json:
        return self.model_dump(mode="json")


def validated(validate: Callable[[Any], T], value: object, *, under: str = "") -> T:
    """Run a pydantic validator, and turn its faults into one error that names each field."""
    try:
        return validate(value)
    except pydantic.ValidationError as error:
        faults = [
            {
                "field": ".".join(str(part)[:64] for part in (under, *each["loc"]) if part != "") or "body",
                "cause": _CAUSES.get(each["type"], each["msg"].removeprefix("Value error, ")),
            }
            for each in error.errors(include_input=False, include_url=False, include_context=False)[:10]
        ]
        message = "; ".join(f"{fault['field']}: {fault['cause']}" for fault in faults)
        raise ValidationError(message, info={"errors": faults}) from None


_CAUSES = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "model_type": "must be a JSON object",
    "dict_type": "must be a JSON object",
}
