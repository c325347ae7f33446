"""The result of one check. A failure says what happened, its likely cause, and the cure."""

from collections.abc import Callable
from typing import TypedDict

import psycopg
from botocore.exceptions import BotoCoreError, ClientError

from authwire.infra.errors import describe

_DENIED = ("AccessDenied", "AccessDeniedException", "AuthorizationError", "KMSAccessDenied", "KmsAccessDenied")
_KEY_UNUSABLE = ("DisabledException", "KMSInvalidStateException", "KMSDisabled", "KmsDisabled")
_WRONG_KEY = ("InvalidKeyUsageException", "IncorrectKeyException", "InvalidCiphertextException")


class Finding(TypedDict):
    name: str
    ok: bool
    detail: str


class Unwell(Exception):
    """A check found something wrong. The message is the whole detail."""


def attempt(name: str, function: str, check: Callable[[], str]) -> Finding:
    """Run a check in the API, the worker or the relay. It returns what it found to be well, or raises."""
    try:
        return Finding(name=name, ok=True, detail=check())
    except Unwell as error:
        return Finding(name=name, ok=False, detail=str(error))
    except Exception as error:
        return Finding(name=name, ok=False, detail=f"{describe(error).rstrip('.')}. {_advice(error, function)}")


def _advice(error: Exception, function: str) -> str:
    if isinstance(error, psycopg.errors.UndefinedTable | psycopg.errors.UndefinedFunction):
        return "The database lacks this version's schema. Deploy again, or run `authwire migrate`."
    if isinstance(error, psycopg.Error):
        return (
            f"The {function} function can't use the database. Check that it is running and writable, that the secret is"
            " right, and that its security group lets the functions in."
        )
    if isinstance(error, BotoCoreError):
        return (
            f"The {function} function can't reach that AWS service. In a VPC, its subnets need a route through a NAT"
            " gateway, and its security group must allow HTTPS out."
        )
    if not isinstance(error, ClientError):
        return f"This may be a fault in Authwire; see the {function} function's log."
    code = error.response.get("Error", {}).get("Code", "")
    if code in _DENIED:
        return (
            f"The {function} function's role is denied this call. Undo any change to that role, and check that the"
            " resource's own policy and your organisation's policies allow it."
        )
    if code in _KEY_UNUSABLE:
        return "The KMS key is disabled or about to be deleted. Cancel its deletion, and enable it."
    if code in _WRONG_KEY:
        return "This is the wrong KMS key. Check the parameters EncryptionKeyArn and SigningKeyArn."
    if "NotFound" in code or "NotExist" in code or "NonExistent" in code:
        return "The resource has been deleted, or a setting names the wrong one. Run CloudFormation's drift detection."
    return "AWS failed or throttled the call. Try again, and check the service's quota if it goes on."
