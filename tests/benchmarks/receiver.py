"""An HTTPS receiver on loopback, run as its own process. `/<n>` answers after n milliseconds."""

import asyncio
import socket
import ssl
import sys
import time

from aiohttp import web


async def answer(request):
    await request.read()
    if request.path == "/when":  # the monotonic clock is the same in every process
        return web.Response(text=repr(time.monotonic()))
    if delay := int(request.path[1:]):
        await asyncio.sleep(delay / 1000)
    return web.Response()


async def serve(certificate):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate)
    listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
    loop = asyncio.get_running_loop()
    await loop.create_server(web.Server(answer, access_log=None), sock=listener, ssl=tls, backlog=1024)
    print(listener.getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)  # until the benchmark ends, however it ends


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1]))
