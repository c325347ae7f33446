"""How a hook's refusal or failure reaches the caller."""

from dataclasses import asdict

from authwire.infra.errors import Problem
from authwire.wire.verdicts import Refuse


class HookRefusal(Problem):
    status = 403
    name = "WebHookError"

    def __init__(self, refusal: Refuse) -> None:
        super().__init__(f"A hook refused the operation: {refusal.reason}", info={"errors": [asdict(refusal)]})

    @property
    def code(self) -> int:
        return 10000


class HookFailure(Problem):
    status = 502
    name = "WebHookDeliveryError"


class HookUnreachable(HookFailure):
    """It gave no answer to read: the connection, the status or its code failed."""


class HookTimeout(HookFailure):
    status = 504
    name = "WebHookTimeout"
