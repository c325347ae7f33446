"""What a warm worker spends on one batch: round trips to Postgres, KMS calls, and time for each further endpoint."""

import socket
import threading
from contextlib import closing, suppress

from authwire.local import wiring
from tests.benchmarks.rig import Figure, medians


class CountingProxy:
    """Stands before Postgres, which ends each round trip with ReadyForQuery."""

    def __init__(self, postgres_port):
        self.round_trips = []
        self._postgres_port = postgres_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self._postgres_port))
                for each in (client, server):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for direction in (self._ask, self._answer):
                    threading.Thread(target=direction, args=(client, server), daemon=True).start()

    def _ask(self, client, server):
        with suppress(OSError):
            while data := client.recv(1 << 16):
                server.sendall(data)

    def _answer(self, client, server):
        with suppress(OSError), client, server, server.makefile("rb") as messages:
            while head := messages.read(5):
                if head.startswith(b"Z"):
                    self.round_trips.append(head)
                client.sendall(head + messages.read(int.from_bytes(head[1:]) - 4))


def round_trips(rig):
    system = rig.deploy()
    system.endpoint(events=["user.created", "user.updated"])
    proxy = rig.cleanup.enter_context(closing(CountingProxy(rig.postgres.port)))
    url = system.variables["AUTHWIRE_DATABASE_URL"].replace(f":{rig.postgres.port}/", f":{proxy.port}/")
    system.worker = system.process(wiring.WORKER, AUTHWIRE_DATABASE_URL=f"{url}?sslmode=disable&gssencmode=disable")

    def count(size, event_type):
        events = system.commit(size, [event_type])
        proxy.round_trips.clear()
        system.drain(events)
        return len(proxy.round_trips)

    cases = [(size, name) for name in ("user.updated", "user.created") for size in (1, wiring.BATCH_SIZE)]
    count(wiring.BATCH_SIZE, "user.created")
    before = rig.cloud.calls["kms"]
    counts = medians(9, *(lambda case=case: count(*case) for case in cases), warm_up=6)
    kms_calls = rig.cloud.calls["kms"] - before
    yield Figure(
        f"A warm batch of 1 or {wiring.BATCH_SIZE} quick deliveries",
        f"{counts[0]} and {counts[1]} round trips ({max(counts[2:])} with `user.created`), {kms_calls} KMS calls",
        "At most 4, and none",
        min(counts) > 0 and max(counts) <= 4 and not kms_calls,
    )


def fan_out(rig):
    systems = {rig.sized(count): rig.deploy() for count in (100, 1000)}
    for count, system in systems.items():
        for number in range(1, count + 1):
            system.endpoint(f"0/{number}")
            # moto answers one call at a time, too slowly for a cold worker to decrypt everything within a lease.
            if number % 50 == 0:
                system.deliver(system.commit(1))
    few, many = medians(
        15,
        *(lambda n=n, system=system: system.drain(system.commit(1), copies=n).seconds for n, system in systems.items()),
    )
    yield Figure(
        f"One event to {max(systems):,} endpoints against {min(systems):,}",
        f"{many / few:.1f} times ({many * 1000:.0f} ms against {few * 1000:.0f} ms)",
        "At most 11 times",
        many / few <= 11,
    )
