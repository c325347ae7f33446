"""Which IAM roles a tenant may have Authwire assume."""

import re
from typing import NamedTuple

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings, Stack

_LONGEST_NAME = 64  # IAM's limit
_ARN = re.compile(r"arn:([a-z-]+):iam::[0-9]{12}:role/(.+)")


class Role(NamedTuple):
    arn: str
    external_id: str


def stack_of(settings: Settings) -> Stack:
    if not settings.stack:
        raise ValidationError("url: this deployment can't reach queues or buses; AUTHWIRE_FUNCTION_PREFIX is not set")
    return settings.stack


def external_id(stack: Stack, tenant_id: str) -> str:
    return f"{stack.name}:{tenant_id}"


def checked(arn: str | None, tenant_id: str, settings: Settings) -> Role:
    stack = stack_of(settings)
    # Neither a stack's name nor a tenant's id has an underscore, so no tenant's prefix is the start of another's.
    prefix = f"{stack.name}-delivery_{tenant_id}_"
    if not arn:
        raise ValidationError(f"roleArn: is required for a queue or a bus; give a role named {prefix}<name>")
    found = _ARN.fullmatch(arn)
    if not found or found[1] != stack.partition:
        raise ValidationError(f"roleArn: must be like arn:{stack.partition}:iam::<account>:role/{prefix}<name>")
    name = found[2]
    if "/" in name:  # with a path, the prefix could be the path's and the role another tenant's
        raise ValidationError(f"roleArn: the role must have no path, and be named {prefix}<name>")
    if not re.fullmatch(re.escape(prefix) + r"[A-Za-z0-9_+=,.@-]*", name):
        raise ValidationError(f"roleArn: this tenant's roles must be named {prefix}<name>")
    if len(name) > _LONGEST_NAME:
        raise ValidationError(f"roleArn: IAM allows a role's name at most {_LONGEST_NAME} characters")
    return Role(arn, external_id(stack, tenant_id))
