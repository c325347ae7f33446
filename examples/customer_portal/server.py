"""Parcelly, a made-up SaaS. Two organisations sign in, and each manages its own webhooks in an embedded portal.

    make example

That runs this file, which starts an Authwire of its own and forgets everything when you stop it.
"""

import json
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from html import escape
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from string import Template
from urllib.request import ProxyHandler, Request, build_opener

ORGANISATIONS = {"org_acme": "Acme", "org_globex": "Globex"}
EVENT_TYPES = {"parcel.shipped": "A parcel has left our warehouse.", "parcel.delivered": "A parcel has arrived."}
PARCEL = {
    "type": "object",
    "properties": {"parcel": {"type": "string"}, "sender": {"type": "string"}},
    "examples": [{"parcel": "P-1A2B3C", "sender": "Example Ltd"}],
}

authwire: dict = {}  # its address and key, which never leave this server
sessions: dict[str, str] = {}  # each cookie's organisation


def call(method: str, path: str, body: dict) -> dict:
    headers = {"Authorization": f"Bearer {authwire['adminToken']}"}
    request = Request(f"{authwire['url']}/api/admin{path}", json.dumps(body).encode(), headers, method=method)
    with build_opener(ProxyHandler({})).open(request, timeout=30) as answer:
        return json.load(answer)


# These three functions are all that an application needs.


def set_up(site: str) -> None:
    call("PATCH", "/settings", {"portalName": "Parcelly", "portalAccent": "#0f766e", "portalOrigins": [site]})
    for name, description in EVENT_TYPES.items():
        call("POST", "/event-types", {"name": name, "description": description, "schema": PARCEL, "forCustomers": True})


def portal_link(organisation: str) -> str:
    """The organisation must come from the session, since whoever has the link can read its events."""
    return call("POST", "/portal-links", {"customer": organisation, "expiresInSeconds": 3600})["url"]


def ship_a_parcel(organisation: str) -> str:
    parcel = f"P-{secrets.token_hex(3).upper()}"
    data = {"parcel": parcel, "sender": ORGANISATIONS[organisation]}
    for name in EVENT_TYPES:
        call("POST", "/events", {"eventType": name, "aggregateId": parcel, "customer": organisation, "data": data})
    return parcel


class Site(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if self.path != "/":
            self.answer(404)
        elif organisation := self.organisation():
            receiver = f"http://127.0.0.1:{self.server.server_port}/receiver"
            self.page("webhooks.html", organisation=ORGANISATIONS[organisation], receiver=receiver)
        else:
            self.page("sign-in.html")

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path.startswith("/receiver"):
            self.receive(body)
        elif self.path == "/session":
            self.sign_in(body.decode(errors="replace").removeprefix("organisation="))
        elif not (organisation := self.organisation()):
            self.answer(401)
        elif self.path == "/portal-link":
            self.answer(200, portal_link(organisation))
        elif self.path == "/parcels":
            self.answer(200, ship_a_parcel(organisation))
        else:
            self.answer(404)

    def receive(self, body: bytes) -> None:
        """Stands in for the organisations' own servers, which would verify the signature."""
        print(f"{self.path!r} got {body.decode(errors='replace')!r}", flush=True)
        self.answer(500 if self.path.endswith("/broken") else 200)

    def sign_in(self, organisation: str) -> None:
        """Stands in for your own sign-in, so it asks for no password. Naming no organisation signs out."""
        sessions.pop(self.cookie(), None)
        cookie = secrets.token_urlsafe()
        if organisation in ORGANISATIONS:
            sessions[cookie] = organisation
        self.answer(303, headers={"Location": "/", "Set-Cookie": f"parcelly={cookie}; HttpOnly; SameSite=Lax"})

    def cookie(self) -> str:
        found = SimpleCookie(self.headers.get("Cookie", "")).get("parcelly")
        return found.value if found else ""

    def organisation(self) -> str | None:
        return sessions.get(self.cookie())

    def page(self, name: str, **values: str) -> None:
        layout, content = (Template(Path(__file__).with_name(each).read_text("utf-8")) for each in ("page.html", name))
        body = content.substitute({key: escape(value) for key, value in values.items()})
        self.answer(200, layout.substitute(body=body), {"Content-Type": "text/html; charset=utf-8"})

    def answer(self, status: int, text: str = "", headers: dict[str, str] | None = None) -> None:
        self.send_response(status)
        usual = {"Content-Type": "text/plain", "Content-Length": str(len(text.encode())), "Cache-Control": "no-store"}
        for name, value in (usual | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_request(self, *_: object) -> None:
        """Leave the terminal to the webhooks."""


def main(port: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = ThreadingHTTPServer(("127.0.0.1", port), Site)
    site = f"http://localhost:{server.server_port}"
    command = [Path(sys.executable).with_name("authwire"), "dev", "--json", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True) as stack:
        try:
            ready = stack.stdout.readline() or sys.exit("Authwire did not start. Run `authwire dev` to see why.")
            authwire.update(json.loads(ready))
            set_up(site)
            print(f"Parcelly is at {site}")
            print(
                f"Its staff's console is at {authwire['url']}/admin, with the key {authwire['adminToken']}", flush=True
            )
            server.serve_forever()
        finally:
            stack.terminate()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(int(sys.argv[1]) if sys.argv[1:] else 8700)
