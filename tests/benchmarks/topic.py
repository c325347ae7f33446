"""A cheap stand-in for SNS, run as its own process. It takes every `PublishBatch` after so many milliseconds.

A GET tells the ids of the entries that have come since it was last asked.
"""

import asyncio
import re
import socket
import sys

import uvloop
from aiohttp import web

_ENTRY_ID = re.compile(r"PublishBatchRequestEntries\.member\.\d+\.Id=([^&]+)")
_ANSWER = (
    '<PublishBatchResponse xmlns="http://sns.amazonaws.com/doc/2010-03-31/"><PublishBatchResult>'
    "<Successful>{}</Successful><Failed/></PublishBatchResult></PublishBatchResponse>"
)


async def serve(delay):
    published = []

    async def answer(request):
        if request.method == "GET":
            response = web.json_response(published)
            published.clear()
            return response
        ids = _ENTRY_ID.findall(await request.text())
        assert 1 <= len(ids) <= 10
        published.extend(ids)
        await asyncio.sleep(delay / 1000)
        members = "".join(f"<member><Id>{each}</Id><MessageId>{each}</MessageId></member>" for each in ids)
        return web.Response(text=_ANSWER.format(members))

    listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
    await asyncio.get_running_loop().create_server(web.Server(answer, access_log=None), sock=listener, backlog=1024)
    print(listener.getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)  # until the benchmark ends, however it ends


if __name__ == "__main__":
    uvloop.run(serve(int(sys.argv[1])))
