"""The fields that endpoints and hooks have in common."""

from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints, WithJsonSchema

from authwire.wire import urls

Url = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=urls.MAX_LENGTH),
    Field(
        description="An HTTPS URL, a path under the tenant's `baseUrl`, or a function's ARN.",
        examples=["https://app.example.com/webhooks"],
    ),
]


def format_name(names: list[str]) -> tuple[AfterValidator, WithJsonSchema]:
    """Annotations for a field that holds one of these formats."""

    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return name

    return AfterValidator(check), WithJsonSchema({"type": "string", "enum": names})
