"""`authwire demo`. Each line that it prints reports something that has just happened, and has been checked."""

import os
import time
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from queue import Empty

from authwire.cli import actions, local_stack, options, paths, terminal
from authwire.cli.client import Api, Json
from authwire.cli.errors import Failure
from authwire.cli.receiver import Arrival, Receiver
from authwire.cli.terminal import heading, say
from authwire.cli.views import CROSS, TICK
from authwire.verification import VerificationError, verify

_SPEED = 240
_PROMISED_WAITS_SECONDS = (60, 300, 900)
_PATIENCE_SECONDS = 60


def demo() -> None:
    """Watch a webhook be signed, delivered and retried, locally."""
    local_stack.require()
    actions.interrupt_on_termination()
    for name in [name for name in os.environ if name.upper().startswith("AUTHWIRE_")]:
        del os.environ[name]  # they describe some other installation
    say(("1. Start Authwire on this machine", "bold"))
    from authwire.infra.telemetry import logger

    logger.setLevel("ERROR")
    secret = options.new_secret()
    with local_stack.running(speed=_SPEED) as stack, closing(Receiver(secret)) as receiver:
        say("   ", TICK, "Postgres, the queue, the worker and the API are up at ", stack.url)
        api = Api(stack.url, stack.root_key)
        endpoint = api.post(paths.ENDPOINTS, {"url": receiver.url, "events": ["user.created"], "secret": secret})
        say("   ", TICK, f"A receiver at {receiver.url} is subscribed to user.created")
        deliveries = f"{paths.ENDPOINTS}/{endpoint['id']}/deliveries"
        _deliver(api, receiver, deliveries, secret)
        _retry(api, receiver, deliveries)
    heading("Done, and everything is cleaned up.")
    say("Next, run ", ("authwire dev", "cyan"), " and open the console that it prints.")


def _deliver(api: Api, receiver: Receiver, deliveries: str, secret: str) -> None:
    heading("2. Create a user, and receive the webhook")
    user = _create_user(api, "ada@example.com", "Ada Lovelace")
    arrival = _next_arrival(api, receiver, deliveries, user)
    say("   ", TICK, "The receiver got:")
    say()
    for name in ("webhook-id", "webhook-timestamp", "webhook-signature"):
        say((f"     {name}: ", "dim"), arrival.headers[name])
    terminal.body(arrival.body.decode(), indent=5)
    say()
    _check(_fault(arrival, secret) is None, "The signature does not verify")
    say("   ", TICK, "Signature verified with ", ("authwire.verify(body, headers, secret)", "cyan"))
    fault = _fault(replace(arrival, body=arrival.body.replace(b"ada@", b"eve@")), secret)
    _check(fault is not None, "A changed body passed verification")
    say("   ", TICK, f"With the email changed, it is refused: {fault}")
    _acknowledged(api, deliveries, attempts=1)


def _retry(api: Api, receiver: Receiver, deliveries: str) -> None:
    heading("3. Break the receiver, and watch the retries")
    say((f"   Retries wait 1, 5 and 15 minutes. Here the clock runs {_SPEED} times faster.", "dim"))
    receiver.failures = len(_PROMISED_WAITS_SECONDS)
    user = _create_user(api, "grace@example.com", "Grace Hopper")
    arrivals: list[Arrival] = []
    for number in range(1, len(_PROMISED_WAITS_SECONDS) + 2):
        arrival = _next_arrival(api, receiver, deliveries, user)
        waited = f"  {(arrival.at - arrivals[-1].at).total_seconds():.1f} s later" if arrivals else ""
        mark = TICK if arrival.status == 200 else CROSS
        say("   ", mark, f"Attempt {number}: signature verified, answered {arrival.status}", (waited, "dim"))
        arrivals.append(arrival)
    _check(len({(each.headers["webhook-id"], each.body) for each in arrivals}) == 1, "The attempts were not the same")
    delivery = _acknowledged(api, deliveries, attempts=len(arrivals))
    starts = [datetime.fromisoformat(each["at"]) for each in delivery["attempts"]]
    for (before, after), promised in zip(pairwise(starts), _PROMISED_WAITS_SECONDS, strict=True):
        _check((after - before).total_seconds() >= promised / _SPEED, "A retry came before its time")
    codes = ", ".join(str(each["statusCode"]) for each in delivery["attempts"])
    say("   ", TICK, f"Same id and body each time. Authwire's history shows {codes}")


def _create_user(api: Api, email: str, name: str) -> Json:
    user = api.post(paths.USERS, {"email": email, "name": name})
    say("   ", TICK, f"POST {paths.USERS} created {user['email']}")
    return user


def _next_arrival(api: Api, receiver: Receiver, deliveries: str, user: Json) -> Arrival:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(Empty):
            arrival = receiver.arrivals.get(timeout=1)
            _check(not arrival.fault, f"A webhook arrived but did not verify: {arrival.fault}")
            _check(user["id"].encode() in arrival.body, "A webhook arrived, but not for the new user")
            return arrival
        for failed in api.every(deliveries, status="failed"):
            raise Failure(f"Authwire gave up on the webhook too soon: {failed['error']}")
    raise Failure(f"No webhook arrived within {_PATIENCE_SECONDS} seconds")


def _acknowledged(api: Api, deliveries: str, *, attempts: int) -> Json:
    """The newest delivery, once Authwire has recorded its success."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (delivery := next(api.every(deliveries)))["status"] != "succeeded":
        _check(time.monotonic() < deadline, f"The receiver answered 200, but the delivery is {delivery['status']}")
        time.sleep(0.05)
    recorded = len(delivery["attempts"])
    _check(recorded == attempts, f"The receiver saw {attempts} attempts, but {recorded} are recorded")
    return delivery


def _fault(arrival: Arrival, secret: str) -> str | None:
    try:
        verify(arrival.body, arrival.headers, secret)
    except VerificationError as error:
        return str(error)
    return None


def _check(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)
