"""Turns whatever was raised into the one error shape."""

import psycopg
from pydantic import Field

from authwire.aws.clients import AWS_ERRORS
from authwire.infra.errors import Conflict, Problem, Unavailable, describe
from authwire.infra.telemetry import logger
from authwire.values.models import Json, View

_DATABASE_AWAY = (
    psycopg.OperationalError,
    psycopg.errors.ReadOnlySqlTransaction,
    psycopg.errors.IdleInTransactionSessionTimeout,
)


class ErrorDetail(View):
    name: str = Field(description="The kind of error, such as `ValidationError`.")
    code: int = Field(description="The HTTP status, or 10000 for a hook's refusal.")
    message: str = Field(description="What went wrong, for people to read.")
    info: Json = Field(description="Details that depend on the kind, such as the invalid fields.")


class Error(View):
    error: ErrorDetail


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, psycopg.errors.DeadlockDetected):
        return Conflict("Another request changed the same things at the same moment; try again")
    if isinstance(error, (*_DATABASE_AWAY, *AWS_ERRORS)):
        logger.error("dependency-failed", error=describe(error))
        what = "The database" if isinstance(error, psycopg.Error) else "An AWS service that Authwire needs"
        return Unavailable(f"{what} is not available; try again", headers={"Retry-After": "5"})
    if isinstance(error, psycopg.Error):
        # Postgres quotes the whole row in an error's detail, and a row may hold a password's hash.
        logger.error("request-failed", error=f"{type(error).__name__}: {error.diag.message_primary}")
    else:
        logger.exception("request-failed")
    return Problem("Authwire failed unexpectedly; its log has the cause under this answer's X-Request-Id")


def body_of(problem: Problem) -> Error:
    detail = ErrorDetail(name=problem.name, code=problem.code, message=problem.message, info=problem.info)
    return Error(error=detail)
