"""The worker against the limit of its HTTP client, and against a relay that posts one event at a time."""

import asyncio
import base64
import hmac
import ssl
import tempfile
import time
from contextlib import closing
from uuid import uuid4

import aiohttp

from authwire.verification import decode_secret
from tests.benchmarks.rig import DATA, Figure, medians, seconds
from tests.support.system import SECRET

KEY = decode_secret(SECRET)
TARGETS = {(0, 100): 45, (0, 10): 25, (50, 100): 85, (50, 10): 85}  # by the receiver's delay and the batch's size


class BareClient:
    """aiohttp and the two HMACs, and nothing else."""

    def __init__(self, url, ca_file):
        self._url, self._loop = url, asyncio.new_event_loop()

        async def session():
            tls = ssl.create_default_context(cafile=ca_file)
            return aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0, ssl=tls))

        self._session = self._loop.run_until_complete(session())

    def send(self, events):
        async def all_at_once():
            await asyncio.gather(*(self._post(*each) for each in events))

        self._loop.run_until_complete(all_at_once())

    def close(self):
        self._loop.run_until_complete(self._session.close())
        self._loop.close()

    async def _post(self, event_id, body):
        now = str(int(time.time()))
        signature = base64.b64encode(hmac.digest(KEY, f"{event_id}.{now}.".encode() + body, "sha256")).decode()
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "Authwire/0",
            "Idempotency-Key": event_id,
            "webhook-id": event_id,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{signature}",
            "X-BluAuth-Signature": f"sha256={hmac.digest(SECRET.encode(), body, 'sha256').hex()}",
            "X-BluAuth-Event": "user.updated",
            "X-BluAuth-Delivery": event_id,
            "X-BluAuth-Timestamp": "2026-01-01T00:00:00.000Z",
        }
        async with self._session.post(self._url, data=body, headers=headers) as response:
            await response.read()
            assert response.status == 200


def rendered(count):
    envelope = '{"eventType":"user.updated","aggregateId":"%s","timestamp":"2026-01-01T00:00:00.000Z","data":%s}'
    return [(event_id, (envelope % (event_id, DATA)).encode()) for event_id in (str(uuid4()) for _ in range(count))]


def relay_one(db, client):
    """The usual first outbox: lock a row, post it, mark it, commit."""
    db.execute("INSERT INTO plain_outbox (event_id, body) VALUES (%s, %s)", rendered(1)[0])

    def relay():
        with db.transaction():
            row = db.execute(
                "SELECT id, event_id, body FROM plain_outbox WHERE NOT sent ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED"
            ).fetchone()
            client.send([row[1:]])
            db.execute("UPDATE plain_outbox SET sent = true WHERE id = %s", row[:1])

    return seconds(relay)


def against_the_limit(rig):
    for (delay, size), target in TARGETS.items():
        yield _compare(rig, delay, size, target)


def _compare(rig, delay, size, target):
    system = rig.deploy()
    system.db.execute(
        "CREATE TABLE plain_outbox (id serial PRIMARY KEY, event_id text, body bytea, sent bool DEFAULT false);"
        "CREATE INDEX ON plain_outbox (id) WHERE NOT sent"
    )
    rounds, warm_up = 60 if delay else 150, 5
    with closing(BareClient(system.endpoint(delay)["url"], rig.ca_file)) as bare:
        worker, limit, baseline = medians(
            rounds,
            lambda: seconds(system.deliver, system.batch(size)),
            lambda: seconds(bare.send, rendered(size)),
            lambda: relay_one(system.db, bare),
            warm_up=warm_up,
        )
    acknowledged = system.db.execute("SELECT count(*) FROM authwire.attempts WHERE status_code = 200")
    assert acknowledged.fetchone() == ((rounds + warm_up) * size,)
    share = 100 * limit / worker
    return Figure(
        f"{f'Receiver that takes {delay} ms' if delay else 'Instant receiver'}, batches of {size}",
        f"{share:.0f}% ({size / worker:,.0f}/s; limit {size / limit:,.0f}/s; one at a time {1 / baseline:,.0f}/s)",
        f"{target}% of the limit or more",
        share >= target,
    )


def round_trips(rig):
    """Counted in libpq's own trace, where the server ends each round trip with ReadyForQuery."""
    system = rig.deploy()
    system.endpoint(events=["user.created", "user.updated"])
    system.deliver(system.batch(100))
    kms_calls, counts = [], []
    system.worker_runtime.aws.kms.meta.events.register("before-call", lambda **_: kms_calls.append(1))
    connection = system.worker_runtime.db.execute("SELECT 1").connection.pgconn
    for event_type in ("user.updated", "user.created"):
        for size in (1, 10, 100):
            batch = system.batch(size, event_type)
            with tempfile.TemporaryFile() as trace:
                connection.trace(trace.fileno())
                system.deliver(batch)
                connection.untrace()
                trace.seek(0)
                counts.append(trace.read().count(b"\tReadyForQuery\t"))
    yield Figure(
        "A warm batch of 1, 10 or 100 quick deliveries",
        f"{max(counts[:3])} round trips ({max(counts[3:])} with `user.created`), {len(kms_calls)} KMS calls",
        "At most 4, and none",
        min(counts) > 0 and max(counts) <= 4 and not kms_calls,
    )


def fan_out(rig):
    systems = {count: rig.deploy() for count in (100, 1000)}
    for count, system in systems.items():
        for _ in range(count):
            system.endpoint()
        # moto answers one call at a time, too slowly for a cold worker to decrypt everything within a lease.
        system.decrypt_secrets()
    few, many = medians(
        15, *(lambda system=system: seconds(system.deliver, system.batch(1)) for system in systems.values())
    )
    yield Figure(
        "One event to 1,000 endpoints against 100",
        f"{many / few:.1f} times ({many * 1000:.0f} ms against {few * 1000:.0f} ms)",
        "At most 11 times",
        many / few <= 11,
    )
