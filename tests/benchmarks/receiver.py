"""An HTTPS receiver on loopback, run as its own process.

`/<n>` and `/<n>/<name>` answer after n milliseconds. `/tally` tells what has come since it was last asked.
`/<n>/guarded` wants the bearer token that `/token` gives.
"""

import asyncio
import socket
import ssl
import sys
import time

import uvloop
from aiohttp import web

_TOKEN = "t" * 900  # as long as a usual JWT


class Tally:
    def __init__(self):
        self.arrivals, self.last, self.most, self._open = [], None, 0, 0

    async def answer(self, request):
        if request.path == "/tally":
            response = web.json_response({"arrivals": self.arrivals, "last": self.last, "most": self.most})
            self.arrivals, self.last, self.most = [], None, 0
            return response
        await request.read()
        if request.path == "/token":
            return web.json_response({"access_token": _TOKEN, "token_type": "Bearer", "expires_in": 3600})
        if request.path.endswith("/guarded") and request.headers.get("Authorization") != f"Bearer {_TOKEN}":
            return web.Response(status=401)
        self.last = time.monotonic()  # the same clock in every process
        self.arrivals.append((request.path, request.headers["webhook-id"]))
        self._open += 1
        self.most = max(self.most, self._open)
        if delay := int(request.path.split("/")[1]):
            await asyncio.sleep(delay / 1000)
        self._open -= 1
        return web.Response()


async def serve(certificate):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate)
    listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
    loop = asyncio.get_running_loop()
    await loop.create_server(web.Server(Tally().answer, access_log=None), sock=listener, ssl=tls, backlog=1024)
    print(listener.getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)  # until the benchmark ends, however it ends


if __name__ == "__main__":
    uvloop.run(serve(sys.argv[1]))
