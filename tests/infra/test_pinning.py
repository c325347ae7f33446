"""Behind RDS Proxy, no statement is one of those that AWS lists as pinning a connection to its client."""

import re
import socket
import threading
from contextlib import suppress

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from authwire.db import session_settings
from authwire.db.database import Database, connect

PROXY = "authwire.proxy-c1a2b3c4d5e6.us-east-1.rds.amazonaws.com"  # only a name: `hostaddr` says where to connect
PINS = re.compile(
    r"(^|;)\s*(SET\s+(?!LOCAL\b)|(RESET|PREPARE|EXECUTE|DEALLOCATE|DISCARD|DECLARE|LISTEN|LOAD)\b)"
    r"|\b(set_config|nextval|setval|currval|lastval|pg_(try_)?advisory_lock(_shared)?)\s*\("
    r"|\bTEMP(ORARY)?\s+(TABLE|SEQUENCE|VIEW)\b",
    re.IGNORECASE,
)


def through(url, port=None):
    port = port or conninfo_to_dict(url)["port"]
    return make_conninfo(url, host=PROXY, hostaddr="127.0.0.1", port=port, sslmode="disable", gssencmode="disable")


@pytest.fixture
def statements(system, configure, postgres):
    """What the handlers send, read off the wire, as (the prepared statement's name, its text)."""
    seen = []

    def answer(server, client):
        with suppress(OSError):
            while data := server.recv(65536):
                client.sendall(data)

    def carry(client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", postgres.port)) as server:
            threading.Thread(target=answer, args=(server, client), daemon=True).start()
            with client.makefile("rb") as stream:
                head = stream.read(4)  # the first message has no type
                while head:
                    body = stream.read(int.from_bytes(head[-4:]) - 4)
                    if head[:1] in (b"P", b"Q"):
                        name, text = (body if head[:1] == b"P" else b"\0" + body).split(b"\0")[:2]
                        seen.append((name, text.decode()))
                    server.sendall(head + body)
                    head = stream.read(5)

    def accept():
        with suppress(OSError):
            while client := listener.accept()[0]:
                threading.Thread(target=carry, args=(client,), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        configure(database_url=through(system.database_url, listener.getsockname()[1]))
        yield seen
        listener.shutdown(socket.SHUT_RDWR)


def test_nothing_that_the_api_the_worker_or_the_relay_sends_would_pin(system, statements, receiver):
    endpoint = system.endpoint(receiver(500, 200))
    system.hook("user.pre_create", receiver(), onFailure="allow")
    user = system.sign_up("ada@example.com")
    system.signed_in("ada@example.com").post("/api/auth/token")
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")
    system.work()
    system.advance(61, step=61)
    assert system.delivery(endpoint)["status"] == "succeeded"
    system.events()
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    system.relay()

    assert len(set(statements)) > 50
    assert {text[:100] for name, text in statements if name or len(text.encode()) > 16000 or PINS.search(text)} == set()


def test_the_ground_rules_are_the_same_behind_the_proxy(system):
    system.make_hostile()
    names = [*session_settings.SETTINGS, "statement_timeout", "idle_in_transaction_session_timeout", "exit_on_error"]
    names += ["synchronous_commit", "session_replication_role", "plpgsql.extra_errors"]

    def settings(url):
        db = Database(lambda: connect(url))
        try:
            rows = db.all("SELECT name, current_setting(name) FROM unnest(%(names)s::text[]) AS name", names=names)
            return {row["name"]: row["current_setting"].replace('"', "") for row in rows}  # SET may quote schemas
        finally:
            db.close()

    assert settings(through(system.database_url)) == settings(system.database_url)
