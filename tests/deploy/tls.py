"""TLS in front of the embedded Postgres, which is built without it. Like RDS, it refuses plain connections."""

import select
import socket
import ssl
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

_SSL_REQUEST = bytes.fromhex("0000000804d2162f")


class TlsFront:
    def __init__(self, postgres_port, certificate):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        certificate.configure_cert(context)
        connections = self._connections = set()

        class Handler(BaseRequestHandler):
            def setup(self):
                self.handle_for_dropping = self.request.dup()
                connections.add(self.handle_for_dropping)

            def finish(self):
                connections.discard(self.handle_for_dropping)
                self.handle_for_dropping.close()

            def handle(self):
                with suppress(OSError):
                    if self.request.recv(8, socket.MSG_WAITALL) != _SSL_REQUEST:
                        return
                    self.request.sendall(b"S")
                    with (
                        context.wrap_socket(self.request, server_side=True) as client,
                        socket.create_connection(("127.0.0.1", postgres_port)) as server,
                    ):
                        _relay(client, server)

        self._server = ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def drop_connections(self):
        """Returns how many there were."""
        for connection in (dropped := list(self._connections)):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        return len(dropped)

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def _relay(client, server):
    while True:
        for source in select.select([client, server], [], [])[0]:
            if not (data := source.recv(65536)):  # more than a TLS record, so none is left half read
                return
            (server if source is client else client).sendall(data)
