"""Trying a filter before an endpoint is given it."""

from pydantic import Field

from authwire.api.routing import route
from authwire.endpoints import filters
from authwire.operation import Operation
from authwire.values.models import Input, Json, View


class FilterTrial(Input):
    filter: filters.Filter = Field(description="An EventBridge event pattern.")
    event: Json = Field(description="Any JSON object. An endpoint's filter is given the default envelope.")


class FilterVerdict(View):
    matches: bool


@route("POST", "/api/admin/filters/test", roles=("root", "admin", "viewer"))
def try_filter(op: Operation, body: FilterTrial) -> FilterVerdict:
    """Say whether an event matches a filter. This changes nothing."""
    del op  # asked for so that an unknown tenant is a 404, as on the other routes
    return FilterVerdict(matches=filters.matches(body.filter, body.event))
