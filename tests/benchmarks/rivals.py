"""What the worker is compared with. It is invoked like a handler, so that it too has a warm process of its own.

Both rivals run on uvloop, as pgqueuer's own command does.
"""

import asyncio
import base64
import hmac
import os
import ssl
import time
from functools import cache
from uuid import uuid4

import aiohttp
import asyncpg
import uvloop
from pgqueuer import AsyncpgDriver, AsyncpgPoolDriver, Queries, QueueManager

from authwire.verification import decode_secret

_ENVELOPE = '{"eventType":"user.updated","aggregateId":"%s","timestamp":"2026-01-01T00:00:00.000Z","data":%s}'
_loop = uvloop.new_event_loop()


def handler(event, context):
    """Sends `count` new events to `url`, `slots` at a time. Gives their ids, and when it started and ended."""
    job = dict(event)
    rival, count, data = {"pgqueuer": _pgqueuer, "aiohttp": _bare}[job.pop("rival")], job.pop("count"), job.pop("data")
    post = _signing(job.pop("url"), job.pop("secret"))
    bodies = {event_id: (_ENVELOPE % (event_id, data)).encode() for event_id in (str(uuid4()) for _ in range(count))}
    return [list(bodies), *_loop.run_until_complete(rival(post, bodies, **job))]


async def _bare(post, bodies, *, slots):
    waiting = iter(bodies.items())

    async def keep_posting():
        for event_id, body in waiting:
            await post(event_id, body)

    started = time.monotonic()
    await asyncio.gather(*(keep_posting() for _ in range(slots)))
    return started, time.monotonic()


async def _pgqueuer(post, bodies, *, slots, database_url, batch_size, pooled):
    """Timed from its first job until its last result is stored, so that starting and idling cost it nothing."""
    db = await (asyncpg.create_pool(database_url, min_size=4, max_size=4) if pooled else asyncpg.connect(database_url))
    queries = Queries((AsyncpgPoolDriver if pooled else AsyncpgDriver)(db))
    if not await queries.has_table("pgqueuer"):
        await queries.install()
    payloads = [event_id.encode() + b" " + body for event_id, body in bodies.items()]
    await queries.enqueue(["webhook"] * len(bodies), payloads, [0] * len(bodies))
    await db.execute("ANALYZE")
    manager, started, left = QueueManager(queries), None, len(bodies)

    @manager.entrypoint("webhook")
    async def send(job):
        nonlocal started, left
        started = started or time.monotonic()
        event_id, _, body = job.payload.partition(b" ")
        try:
            await post(event_id.decode(), body)
        finally:
            if not (left := left - 1):
                manager.shutdown.set()

    await manager.run(batch_size=batch_size, max_concurrent_tasks=slots)
    ended = time.monotonic()
    assert await db.fetchval("SELECT count(*) FROM pgqueuer") == 0
    await db.close()
    return started, ended


@cache
def _session():
    tls = ssl.create_default_context(cafile=os.environ["AUTHWIRE_CA_FILE"])
    return aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0, ssl=tls, keepalive_timeout=60))


def _signing(url, secret):
    key = decode_secret(secret)

    async def post(event_id, body):
        now = str(int(time.time()))
        signature = base64.b64encode(hmac.digest(key, f"{event_id}.{now}.".encode() + body, "sha256")).decode()
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "Authwire/0",
            "Idempotency-Key": event_id,
            "webhook-id": event_id,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{signature}",
            "X-BluAuth-Signature": f"sha256={hmac.digest(secret.encode(), body, 'sha256').hex()}",
            "X-BluAuth-Event": "user.updated",
            "X-BluAuth-Delivery": event_id,
            "X-BluAuth-Timestamp": "2026-01-01T00:00:00.000Z",
        }
        async with _session().post(url, data=body, headers=headers) as response:
            await response.read()
            assert response.status == 200

    return post
