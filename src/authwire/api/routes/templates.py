"""Trying a template before an endpoint is given it."""

from typing import Any

from pydantic import Field

from authwire.api.routing import route
from authwire.endpoints import templates
from authwire.operation import Operation
from authwire.values.models import Input, Json, View


class TemplateTrial(Input):
    template: Any = Field(description="JSON, with placeholders such as `{{ data.email }}` in its strings.")
    event: Json = Field(description="The default envelope, with `id` and `customer` if the template uses them.")


class TemplateResult(View):
    body: str = Field(description="The request's body, exactly as it would be signed and sent.")


@route("POST", "/api/admin/templates/test", roles=("root", "admin", "viewer"))
def try_template(op: Operation, body: TemplateTrial) -> TemplateResult:
    """Show the body that a template gives for an event. This changes nothing."""
    del op  # asked for so that an unknown tenant is a 404, as on the other routes
    return TemplateResult(body=templates.tried(body.template, body.event).decode())
