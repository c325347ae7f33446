"""The OpenAPI document, made from the route table and the event catalog."""

import inspect
import re
from functools import cache
from http import HTTPStatus
from typing import Any, Literal, get_type_hints

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import WithDefaultSchema

from authwire import __version__
from authwire.api import portal
from authwire.api.errors import Error
from authwire.api.request import AUTH_PREFIX
from authwire.api.routing import ROUTES, Answer, Route
from authwire.events.catalog import CATALOG
from authwire.values.models import Json

Mode = Literal["validation", "serialization"]

_ERRORS = {
    400: "The input is invalid. The message names the field and the cause.",
    401: "The key, token or password is missing or wrong.",
    403: "The key's role does not allow it, sign-up is off, or a hook refused (`WebHookError`, code 10000).",
    404: "The tenant, or the thing named, does not exist for this caller.",
    409: "It conflicts with what exists, or with a change made meanwhile.",
    413: "Something is larger than its limit.",
    429: "Too many failed sign-ins. See `Retry-After`.",
    502: "A hook failed (`WebHookDeliveryError`).",
    503: "The database or an AWS service is not available.",
    504: "A hook did not answer in time (`WebHookTimeout`).",
}
_WEBHOOK_HEADERS = {
    "webhook-id": "The event's id. Deduplicate on it.",
    "webhook-timestamp": "The time of this attempt, in Unix seconds.",
    "webhook-signature": "Standard Webhooks signatures, separated by spaces.",
    "X-BluAuth-Signature": "`sha256=` and the hex HMAC of the body, keyed with the secret's text.",
    "X-Authwire-Customer": "The event's customer, percent-encoded, if it has one.",
}


class _Generator(GenerateJsonSchema):
    def default_schema(self, schema: WithDefaultSchema) -> Json:
        """Client generators make a field with a `default` required, or send it unasked, so a request's has none."""
        described = super().default_schema(schema)
        if self.mode == "validation" and (default := described.pop("default", None)) is not None:
            described["x-default"] = default
        return described


class _Schemas:
    """Hands out schemas that are filled in together at the end, so that they share their definitions."""

    def __init__(self) -> None:
        self._wanted: list[tuple[Json, Mode, Any]] = []

    def of(self, annotation: Any, mode: Mode = "serialization") -> Json:
        self._wanted.append(({}, mode, annotation))
        return {"application/json": {"schema": self._wanted[-1][0]}}

    def resolve(self) -> Json:
        schemas, definitions = TypeAdapter.json_schemas(
            [(index, mode, TypeAdapter(kind)) for index, (_, mode, kind) in enumerate(self._wanted)],
            ref_template="#/components/schemas/{model}",
            schema_generator=_Generator,
        )
        for (index, _), schema in schemas.items():
            self._wanted[index][0].update(schema)
        return dict(definitions["$defs"])


@cache
def document() -> Json:
    schemas = _Schemas()
    paths: dict[str, Json] = {}
    for route in ROUTES:
        if route.documented:
            paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    webhooks = {name: _webhook(name, schemas) for name in CATALOG}
    errors = {
        _error_name(status): {"description": text, "content": schemas.of(Error)} for status, text in _ERRORS.items()
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Authwire", "version": __version__},
        "paths": paths,
        "webhooks": webhooks,
        "components": {
            "schemas": schemas.resolve(),
            "responses": errors,
            "securitySchemes": {
                "key": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "The root key, or a tenant's key.",
                },
                "session": {"type": "http", "scheme": "bearer", "description": "A session token."},
            },
        },
    }


def _operation(route: Route, schemas: _Schemas) -> Json:
    summary, _, rest = (inspect.getdoc(route.function) or "").partition(". ")
    admitted = route.roles if portal.needs_of(route) is None else (*route.roles, "portal")
    roles = f"Roles: {', '.join(admitted)}." if admitted else ""
    also_at = f"It is also served at `/t/{{tenant}}{route.path}`." if route.path.startswith(AUTH_PREFIX) else ""
    operation: Json = {
        "operationId": route.function.__name__ + ("_by_put" if route.method == "PUT" else ""),
        "summary": summary.removesuffix("."),
        "description": f"{rest} {roles or also_at}".strip(),
        "tags": [route.function.__module__.rpartition(".")[2]],
        "security": [{"key": []}] if route.roles else [{"session": []}] if "me" in route.parameters else [],
        "parameters": _parameters(route),
        "responses": _responses(route, schemas),
    }
    if body := route.parameters.get("body"):
        required = any(field.is_required() for field in body.model_fields.values())
        operation["requestBody"] = {"required": required, "content": schemas.of(body, "validation")}
    return operation


def _parameters(route: Route) -> list[Json]:
    def parameter(name: str, where: str, description: str = "", **schema: object) -> Json:
        fields = {
            "name": name,
            "in": where,
            "required": where == "path",
            "schema": {"type": "string", **schema},
        }
        return fields | ({"description": description} if description else {})

    parameters = [
        parameter(name, "path", format="uuid") if name.endswith("_id") else parameter(name, "path")
        for name in route.path_parameters
    ]
    if query := route.parameters.get("query"):
        whole = query.model_json_schema()
        for name, schema in whole["properties"].items():
            # A query parameter is never null, and its definitions are not among the components, so they are inlined.
            own = {key: value for key, value in schema.items() if value is not None and key != "anyOf"}
            own |= schema.get("anyOf", [{}])[0]
            own |= whole["$defs"][own.pop("$ref").rpartition("/")[2]] if "$ref" in own else {}
            parameters.append(parameter(name, "query", own.pop("description", ""), **own))
    if "op" in route.parameters:
        parameters.append(parameter("X-Tenant-Id", "header", "By default, the key's tenant or `default`."))
    if "Idempotency-Key" in (route.function.__doc__ or ""):
        purpose = "A value of your choice that makes the request safe to repeat."
        parameters.append(parameter("Idempotency-Key", "header", purpose, minLength=1, maxLength=255))
    return parameters


def _responses(route: Route, schemas: _Schemas) -> Json:
    returned = get_type_hints(route.function)["return"]
    responses: Json = {}
    for status, kind in (route.also if returned is Answer else {route.status: returned}).items():
        content = {} if kind is type(None) else {"content": schemas.of(kind)}
        responses[str(status)] = {"description": HTTPStatus(status).phrase, **content}
    errors = {*route.errors, 503}
    errors |= {401, 403} if route.roles else {401} if "me" in route.parameters else set()
    errors |= {404} if "op" in route.parameters else set()
    errors |= {400} if "query" in route.parameters else set()
    errors |= {400, 413} if "body" in route.parameters or route.method == "POST" else set()
    return responses | {str(each): {"$ref": f"#/components/responses/{_error_name(each)}"} for each in sorted(errors)}


def _webhook(name: str, schemas: _Schemas) -> Json:
    data = CATALOG[name]
    schema = schemas.of(data)["application/json"]["schema"]
    return webhook(name, "on_" + re.sub(r"\W", "_", name), inspect.getdoc(data), data.aggregate, schema)


def webhook(name: str, operation_id: str, summary: str | None, aggregate: str | None, data_schema: Json) -> Json:
    properties = {
        "eventType": {"const": name},
        "aggregateId": {"type": "string", "description": f"The {aggregate or 'aggregate'}'s id."},
        "timestamp": {"type": "string", "format": "date-time"},
        "data": data_schema,
    }
    envelope = {"type": "object", "properties": properties, "required": list(properties)}
    return {
        "post": {
            "operationId": operation_id,
            "summary": summary or name,
            "description": "As the default format, `bluauth`, sends it.",
            "parameters": [
                {
                    "name": header,
                    "in": "header",
                    "required": header != "X-Authwire-Customer",
                    "description": text,
                    "schema": {"type": "string"},
                }
                for header, text in _WEBHOOK_HEADERS.items()
            ],
            "requestBody": {"required": True, "content": {"application/json": {"schema": envelope}}},
            "responses": {"2XX": {"description": "Acknowledged. Anything else is retried."}},
        }
    }


def _error_name(status: int) -> str:
    return f"Error{status}"
