"""From an HTTP API event to its answer: route, authorise, validate, call, and serialise."""

import time
from typing import Any
from uuid import UUID

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response
from aws_lambda_powertools.utilities.data_classes import APIGatewayProxyEventV2
from aws_lambda_powertools.utilities.typing import LambdaContext

from authwire.api import access, cors, errors, portal
from authwire.api.request import Request
from authwire.api.routes import ROUTES
from authwire.api.routing import Answer, Route
from authwire.db.database import EVERYTHING
from authwire.endpoints import registry
from authwire.hooks.chain import HookedOperation
from authwire.identity import sessions
from authwire.infra.errors import MethodNotAllowed, NotFound, Problem, Unauthorized
from authwire.infra.telemetry import correlated, logger
from authwire.runtime import Runtime
from authwire.tenants import tenants
from authwire.values import jsontext
from authwire.values.models import Input, Json, View


class Api:
    """Answers one request at a time."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._resolver = APIGatewayHttpResolver()
        self._resolver.not_found(lambda _: _refusal(_no_route(self._request)))
        self._unadded = list(ROUTES)
        self._cors = cors.Cors(runtime)

    def handle(self, event: Json, context: LambdaContext) -> Json:
        self._request = request = Request(event)
        started = time.monotonic()
        with correlated(request.id):
            early = self._answer_early(request)
            answer = _as_event(early) if early else self._resolve(request, context)
            logger.info(
                "request",
                method=request.method,
                path=request.path,
                statusCode=answer["statusCode"],
                duration_ms=round((time.monotonic() - started) * 1000),
            )
        answer["headers"] = {
            "Cache-Control": "no-store",
            **answer["headers"],
            **self._cors.headers(request),
            "X-Content-Type-Options": "nosniff",
            "X-Request-Id": request.id,
        }
        return answer

    def _answer_early(self, request: Request) -> Response[Any] | None:
        """A preflight's answer, or the refusal of a request whose tenant can't be told or read."""
        problem = None
        try:
            self._cors.refresh(request)
            access.check_one_tenant(request)
        except Exception as error:
            problem = errors.as_problem(error)
        if cors.is_preflight(request):  # a page sees no error in this answer, so any is left for the request itself
            return Response(204, body="") if self._cors.allows(request) else _refusal(problem or cors.refusal(request))
        return _refusal(problem) if problem else None

    def _resolve(self, request: Request, context: LambdaContext) -> Json:
        event = {**request.event, "rawPath": request.route_path}
        # Powertools keeps the current event on its class, where threads would see one another's.
        self._resolver.current_event = APIGatewayProxyEventV2(event)
        # Adding a route compiles its pattern, so a cold start adds only those that could match.
        for route in [each for each in self._unadded if request.route_path.startswith(each.fixed_start)]:
            self._unadded.remove(route)
            self._add(route)
        return self._resolver.resolve(event, context)

    def _add(self, route: Route) -> None:
        def respond(**path: str) -> Response[Any]:
            if route.ends_in_any_text:
                path = {route.path_parameters[0]: self._request.route_path.removeprefix(route.fixed_start)}
            try:
                return _response(route, self._authorise_and_call(route, self._request, path))
            except Exception as error:
                return _refusal(errors.as_problem(error))

        rule = route.path.replace("{", "<").replace("}", ">")
        self._resolver.route(f"{route.fixed_start}(?s:.+)" if route.ends_in_any_text else rule, route.method)(respond)

    def _authorise_and_call(self, route: Route, request: Request, path: dict[str, str]) -> object:
        caller = access.authorise(self._runtime, request, route) if route.roles else None
        if not (caller and caller.link):
            return self._call(route, request, path, caller)
        try:
            return portal.concealed(self._call(route, request, path, caller), caller.link)
        except Exception as error:
            raise portal.reworded(errors.as_problem(error), caller.link) from None

    def _call(self, route: Route, request: Request, path: dict[str, str], caller: access.Caller | None) -> object:
        """Call the route's function with the parameters that it asks for."""
        runtime, wanted = self._runtime, route.parameters
        given: Json = {"runtime": runtime, "request": request, "caller": caller}
        if "op" in wanted:
            tenant = tenants.get(runtime.db, caller.tenant_id if caller else access.named_tenant(request))
            origin = request.origin("admin_api" if caller else "user", runtime.settings)
            given["op"] = HookedOperation(runtime, tenant, origin, caller.visibility if caller else EVERYTHING)
        if "me" in wanted:
            given["me"] = sessions.authenticate(given["op"], request.bearer())
        path = {name: _id(value) if name.endswith("_id") else value for name, value in path.items()}
        given |= path
        if caller and caller.visibility.is_outsider and "webhook_id" in path:
            registry.row_of(given["op"].db, path["webhook_id"])  # another's endpoint is a 404, whatever the body
        if "query" in wanted:
            given["query"] = wanted["query"].read(request.query())
        if "body" in wanted or request.method == "POST":
            given["body"] = wanted.get("body", Input).read(request.json())
        if caller and "op" in wanted:
            given["op"].actor = caller.actor
            # A POST that creates nothing is an action, such as a replay, and its body names no stored fields.
            if "body" in wanted and (route.status == 201 or route.method != "POST"):
                given["op"].note_given(given["body"])
        return route.function(**{name: given[name] for name in wanted})


def _id(text: str) -> str:
    try:
        return str(UUID(text))
    except ValueError:
        raise NotFound(f"There is nothing with the id {text[:64]!r}; ids are UUIDs") from None


def _no_route(request: Request) -> Problem:
    allowed = sorted({route.method for route in ROUTES if route.matches(request.route_path)})
    if allowed and request.method not in allowed:
        return MethodNotAllowed(f"This path takes {', '.join(allowed)}", headers={"Allow": ", ".join(allowed)})
    return NotFound("There is no such route; /openapi.json lists them")


def _response(route: Route, result: object) -> Response[Any]:
    if isinstance(result, Response):
        return result
    if isinstance(result, Answer):
        return _json(result.status, result.body)
    return _json(route.status, result) if result is not None else Response(route.status, body="")


def _as_event(response: Response[Any]) -> Json:
    return {"statusCode": response.status_code, "headers": response.headers, "body": response.body}


def _refusal(problem: Problem) -> Response[Any]:
    challenge = {"WWW-Authenticate": "Bearer"} if isinstance(problem, Unauthorized) else {}
    return _json(problem.status, errors.body_of(problem), problem.headers | challenge)


def _json(status: int, body: object, headers: dict[str, str] | None = None) -> Response[Any]:
    text = jsontext.dumps_exact(body.model_dump() if isinstance(body, View) else body)
    return Response(status, "application/json", text, headers)
