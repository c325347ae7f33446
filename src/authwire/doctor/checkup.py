"""All the checks, as the API makes them within one request."""

import time
from functools import partial

from authwire.aws.signer import Signer
from authwire.doctor import database, probes, relay
from authwire.doctor.findings import Finding, attempt
from authwire.doctor.trip import Trip
from authwire.infra.threads import detach
from authwire.runtime import Runtime
from authwire.values.models import new_id

WAIT_SECONDS = 20.0  # for the worker and the relay, counted from the request's start. The gateway gives up at 30

_OF_THE_DATABASE = {
    "migrations": database.migrated,
    "connections": database.headroom,
    "relay": database.relay_age,
    "own-faults": database.own_faults,
    "long-transactions": database.long_transactions,
    "own-events": database.own_events,
    "watched-tables": database.watched_tables,
    "holds": database.holds,
}


def run(runtime: Runtime) -> list[Finding]:
    deadline = time.monotonic() + WAIT_SECONDS
    # These run on threads, since each may have to time out when the network is at fault.
    asking_relay = detach(partial(relay.ask, runtime))
    signing = detach(lambda: attempt("signing-key", "API", partial(_sign, runtime)))
    starting = detach(partial(_start_trip, runtime))

    found = [attempt("database", "API", partial(database.writable, runtime))]
    if found[0]["ok"]:
        found += [attempt(name, "API", partial(check, runtime)) for name, check in _OF_THE_DATABASE.items()]
    encryption, trip = starting.result()
    found += [encryption, signing.result(), *trip.findings(deadline, has_database=found[0]["ok"])]
    try:
        return found + asking_relay.result(max(deadline - time.monotonic(), 1))
    except TimeoutError:
        detail = "The relay did not answer in time. It may be throttled, or unable to reach anything; see its log."
        return [*found, Finding(name="relay-function", ok=False, detail=detail)]


def _start_trip(runtime: Runtime) -> tuple[Finding, Trip]:
    probe_id, ciphertext = new_id(), None

    def encrypt() -> str:
        nonlocal ciphertext
        ciphertext = runtime.vault.encrypt(probes.owner(probe_id), "probe")
        runtime.vault.decrypt(probes.owner(probe_id), ciphertext)
        return "The API can encrypt and decrypt secrets."

    finding = attempt("encryption-key", "API", encrypt)
    return finding, Trip(runtime, probe_id, ciphertext)


def _sign(runtime: Runtime) -> str:
    probes.sign(runtime)
    # A new signer is needed to ask KMS, since the runtime's signer remembers the public key.
    key = Signer(runtime.aws, runtime.settings.signing_key_id, "").jwk
    return f"The API can sign tokens, and read the public key {key['kid']}."
