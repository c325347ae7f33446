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
    # The hook's health shows this and not the message, which may quote the hook's answer and so a user's details.
    summary = "Its answer was invalid"


class HookUnreachable(HookFailure):
    """It gave no answer to read: the connection, the status or its code failed."""

    def __init__(self, message: str, answered: int | None = None) -> None:
        super().__init__(message)
        self.summary = f"It failed with status {answered}" if answered else "It could not be reached"


class HookTimeout(HookFailure):
    status = 504
    name = "WebHookTimeout"
    summary = "It timed out"
