"""Configuration as code."""

from authwire.api.routing import route
from authwire.configuration import document, plan
from authwire.operation import Operation


@route("GET", "/api/admin/configuration")
def get_configuration(op: Operation) -> document.Configuration:
    """Read the settings, the event types, and the named endpoints and hooks. `authwire export` prints this."""
    return document.export(op)


@route("POST", "/api/admin/configuration/plan")
def plan_configuration(op: Operation, body: plan.Wanted) -> plan.Plan:
    """Check a configuration, and list what differs from it. Nothing is changed: `authwire apply` takes the steps."""
    return plan.plan(op, body)
