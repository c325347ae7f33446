"""What queues and buses share: each is called only with the credentials of a tenant's role, never the stack's."""

import asyncio
import re
from abc import abstractmethod
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from botocore.exceptions import BotoCoreError, ClientError, ReadTimeoutError
from pydantic import StringConstraints

from authwire.aws.clients import partition_of
from authwire.aws.connections import waiting_at_most
from authwire.infra import descriptors
from authwire.infra.errors import ValidationError, storable
from authwire.infra.settings import Settings
from authwire.infra.stopwatch import Stopwatch
from authwire.infra.threads import detach
from authwire.values.models import Json
from authwire.values.setting import Setting, setting
from authwire.wire import roles
from authwire.wire.reply import Reply
from authwire.wire.request import Request
from authwire.wire.roles import Role
from authwire.wire.transports import NotTaken, Options, Transport, TransportContext

_SESSION_SECONDS = 900  # the least that STS grants
_RENEW_SECONDS = 600
_MOST_SESSIONS = 100
_STALE_CREDENTIALS = re.compile(r"AccessDenied|ExpiredToken|InvalidClientTokenId|InvalidSecurity|UnrecognizedClient")


class Arn(NamedTuple):
    partition: str
    service: str
    region: str
    account: str
    resource: str

    @classmethod
    def of(cls, address: str) -> "Arn":
        return cls(*address.split(":", 5)[1:])


@dataclass
class Session:
    client: Any
    age: Stopwatch
    # For each bus, the latest check that it exists, and that check's age.
    checks: dict[str, tuple[Future[None], Stopwatch]] = field(default_factory=dict)


class RoleOptions(Options):
    only_for = "a url that is the ARN of an SQS queue or an EventBridge bus"

    role_arn: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2048)] | None = setting(
        None, "The IAM role to assume, if `url` is a queue or a bus.", Setting("Role ARN")
    )


class AssumedRole(Transport):
    options = RoleOptions
    gives_answer = False
    service: ClassVar[Literal["sqs", "events"]]
    service_name: ClassVar[str]
    resource: ClassVar[str]  # a pattern for the ARN's last part
    resource_example: ClassVar[str]

    def __init__(self, context: TransportContext) -> None:
        super().__init__(context)
        # Used only from the event loop. Requests that start together share one call to STS.
        self._sessions: dict[tuple[Role, str], Future[Session | Reply]] = {}

    @classmethod
    def pattern(cls) -> str:
        return f"arn:[^:]*:{cls.service}(:|$)"

    @classmethod
    def configure(cls, options: Json, *, tenant_id: str, settings: Settings) -> Json:
        return options | {"role": roles.checked(options["role_arn"], tenant_id, settings)}

    @classmethod
    def checked_arn(cls, address: str, settings: Settings) -> Arn:
        partition = roles.stack_of(settings).partition
        if not re.fullmatch(rf"arn:[a-z-]+:{cls.service}:[^:]+:[0-9]{{12}}:{cls.resource}", address):
            example = f"arn:{partition}:{cls.service}:<region>:<account>:{cls.resource_example}"
            raise ValidationError(f"url: must be like {example}")
        arn = Arn.of(address)
        if arn.partition != partition:
            raise ValidationError(f"url: must be in this deployment's partition, {partition}")
        if partition_of(arn.region) != partition:  # the region becomes part of a host name
            raise ValidationError(f"url: {arn.region[:64]!r} is not a region of the partition {partition}")
        return arn

    async def send(self, request: Request, *, deadline: float, read_limit: int) -> Reply:
        key = (request.target.options["role"], Arn.of(request.target.url).region)
        session = await asyncio.wrap_future(self._session(key))
        if isinstance(session, Reply):
            return session
        try:
            with waiting_at_most(deadline - asyncio.get_running_loop().time()):
                return await self.put(session, request)
        except UnicodeDecodeError:  # an invoker may set any bytes
            return Reply(400, error=f"{self.service_name} takes only text, and the body is not UTF-8")
        except ReadTimeoutError:
            return Reply(error=f"{self.service_name} did not answer in time", timed_out=True)
        except BotoCoreError as error:  # the tenant chose the region, so this is not our fault
            descriptors.raise_if_out(error)
            return Reply(error=f"Could not reach {self.service_name} in {key[1]} ({type(error).__name__})")
        except ClientError as error:
            status, code, message = parts(error)
            if _STALE_CREDENTIALS.match(code):  # the role may have been made again, or its sessions revoked
                self._sessions.pop(key, None)
            return self.refusal(status, code, message)

    @abstractmethod
    async def put(self, session: Session, request: Request) -> Reply:
        """Hand the request over with `session.client`, off the event loop."""

    def refusal(self, status: int, code: str, message: str) -> Reply:
        cause = storable(f"{code}: {message}" if message else code)[:500]
        return Reply(429 if "Throttl" in code else status, error=f"{self.service_name} answered {cause}")

    def too_large(self, size: int, most: int) -> Reply:
        cause = f"the message has {size:,} bytes, and the most is {most:,}"
        return Reply(413, error=f"The body is too large for {self.service_name}: {cause}")

    def _session(self, key: tuple[Role, str]) -> Future[Session | Reply]:
        session = self._sessions.pop(key, None)  # it is put back at the end, so the least recently used comes first
        if not session or (session.done() and not _is_usable(session)):
            session = detach(partial(self._assume, *key))
        if len(self._sessions) >= _MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        self._sessions[key] = session
        return session

    def _assume(self, role: Role, region: str) -> Session | Reply:
        """Raises when STS is failing or can't be reached, which is our fault and not the tenant's."""
        aws, age = self._context.aws, Stopwatch()
        try:
            answer = aws.sts.assume_role(
                RoleArn=role.arn,
                ExternalId=role.external_id,
                RoleSessionName="authwire",
                DurationSeconds=_SESSION_SECONDS,
            )
        except ClientError as error:
            status, code, _ = parts(error)
            if "Throttl" in code:
                return NotTaken(429, error="STS throttled the request to assume the role")
            if code == "AccessDenied":
                advice = f"it must exist, and trust this stack with the external id {role.external_id}"
            elif code == "RegionDisabledException":
                advice = "its account has turned STS off in this stack's region"
            else:
                raise
            return Reply(status, error=f"The role {role.arn} could not be assumed: {advice}")
        return Session(aws.as_role(self.service, region, answer["Credentials"]), age)


def parts(error: ClientError) -> tuple[int, str, str]:
    """Its HTTP status, code and message."""
    described = error.response.get("Error", {})
    status = error.response["ResponseMetadata"]["HTTPStatusCode"]
    return status, described.get("Code") or str(status), described.get("Message") or ""


def _is_usable(done: Future[Session | Reply]) -> bool:
    session = None if done.exception() else done.result()
    return isinstance(session, Session) and session.age.seconds < _RENEW_SECONDS
