"""The route table. Dispatch, authentication, the OpenAPI document and the access tests all read it."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar, get_type_hints

from authwire.values.models import View

F = TypeVar("F", bound=Callable[..., Any])
Principal = Literal["root", "admin", "viewer", "publisher", "portal"]

KEYED_PREFIXES = ("/api/admin/", "/api/v2/")


@dataclass(frozen=True)
class Answer:
    """For a route whose status depends on what happened."""

    status: int
    body: View


@dataclass(frozen=True)
class Route:
    """A function's parameters say what it is given, by name.

    `op` is the tenant's operation, `me` the caller's session, `caller` the key's holder, `body` and `query`
    are validated by their annotations, and `request` and `runtime` are themselves. Any other is a path
    parameter, which must be a UUID if its name ends in `_id`.
    """

    method: str
    path: str
    function: Callable[..., Any]
    status: int
    roles: tuple[Principal, ...]  # empty where no key is needed; `portal.py` alone admits portal links
    errors: tuple[int, ...]  # beyond those that its kind of route can always give
    also: dict[int, type[View]]  # other successful answers
    documented: bool
    ends_in_any_text: bool  # its only parameter is all the rest of the path, which arrives decoded, slashes included

    @cached_property
    def parameters(self) -> dict[str, Any]:
        hints = get_type_hints(self.function)
        return {name: hints[name] for name in inspect.signature(self.function).parameters}

    @property
    def path_parameters(self) -> list[str]:
        return re.findall(r"\{(\w+)\}", self.path)

    @property
    def fixed_start(self) -> str:
        return self.path.partition("{")[0]

    def matches(self, path: str) -> bool:
        if self.ends_in_any_text:
            return path.startswith(self.fixed_start) and path != self.fixed_start
        return bool(re.fullmatch(re.sub(r"\\\{\w+\\\}", "[^/]+", re.escape(self.path)), path))


ROUTES: list[Route] = []


def route(
    methods: str,
    path: str,
    *,
    status: int = 200,
    roles: tuple[Principal, ...] | None = None,
    errors: tuple[int, ...] = (),
    also: dict[int, type[View]] | None = None,
    documented: bool = True,
    ends_in_any_text: bool = False,
) -> Callable[[F], F]:
    """Add a route. Its path decides that it needs a key, so no admin route can be left open by oversight."""

    def register(function: F) -> F:
        for method in methods.split():
            allowed: tuple[Principal, ...] = ()
            if path.startswith(KEYED_PREFIXES):
                allowed = roles or (("root", "admin", "viewer") if method == "GET" else ("root", "admin"))
            ROUTES.append(
                Route(method, path, function, status, allowed, errors, also or {}, documented, ends_in_any_text)
            )
        return function

    return register
