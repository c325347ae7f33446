"""An application's server. It holds the admin key, and mails the links that verify an email and reset a password.

Its page calls Authwire directly, so no password comes here. The mail is printed. With AUTHWIRE_URL, AUTHWIRE_TOKEN and
perhaps AUTHWIRE_TENANT set:

    authwire settings set allowedOrigins http://127.0.0.1:8600
    python examples/browser_app/server.py 8600
"""

import json
import os
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

AUTHWIRE = os.environ["AUTHWIRE_URL"].rstrip("/")
TENANT = os.environ.get("AUTHWIRE_TENANT") or "default"
ADMIN = f"Bearer {os.environ['AUTHWIRE_TOKEN']}"
FILES = {"/": ("index.html", "text/html"), "/page.js": ("page.js", "text/javascript")}


def call(method: str, path: str, authorization: str = ADMIN) -> dict:
    headers = {"Authorization": authorization, "X-Tenant-Id": TENANT}
    with urlopen(Request(AUTHWIRE + path, method=method, headers=headers), timeout=30) as answer:
        return json.load(answer)


def mail(issued: dict, subject: str, link: str) -> None:
    """A token goes only to the address that came with it, never to one that a caller typed.

    It is in the link's fragment, which a browser sends to no server, so it reaches no log.
    """
    print(f"To: {issued['email']}\nSubject: {subject}\n{link}={issued['token']}\n", flush=True)


def send_verification(authorization: str, site: str) -> None:
    user = call("GET", "/api/auth/me", authorization)
    issued = call("POST", f"/api/admin/users/{user['id']}/email-verifications")
    mail(issued, "Verify your email", f"{site}/#verify")


def send_reset(email: str, site: str) -> None:
    query = urlencode({"provider": "password", "subject": email})
    for user in call("GET", f"/api/admin/users?{query}")["data"]:
        issued = call("POST", f"/api/admin/users/{user['id']}/password-resets")
        mail(issued, "Choose a new password", f"{site}/#reset")


class Site(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if self.path == "/config":
            self.answer(200, json.dumps({"auth": f"{AUTHWIRE}/t/{TENANT}/api/auth"}).encode())
        elif self.path in FILES:
            name, kind = FILES[self.path]
            self.answer(200, Path(__file__).with_name(name).read_bytes(), kind)
        else:
            self.refuse(404, "There is no such page")

    def do_POST(self) -> None:
        site = f"http://127.0.0.1:{self.server.server_port}"  # not the Host header, which the caller chooses
        if self.path == "/verification":
            self.verification(site)
        elif self.path == "/forgotten":
            self.forgotten(site)
        else:
            self.refuse(404, "There is no such page")

    def verification(self, site: str) -> None:
        try:
            send_verification(self.headers.get("Authorization", ""), site)
        except HTTPError as error:
            self.answer(error.code, error.read())
        else:
            self.answer(202)

    def forgotten(self, site: str) -> None:
        try:
            length = min(max(int(self.headers["Content-Length"]), 0), 4096)
            email = json.loads(self.rfile.read(length))["email"].strip()
        except (ValueError, TypeError, KeyError, AttributeError):
            email = ""
        if "@" not in email:
            self.refuse(400, "email: must be an email address")
            return
        # The answer goes first, so that neither its words nor its timing tell who has an account.
        self.answer(202)
        try:
            send_reset(email, site)
        except HTTPError as error:
            self.log_error("No reset was mailed: %s", error.read().decode())

    def refuse(self, status: int, message: str) -> None:
        self.answer(status, json.dumps({"error": {"message": message}}).encode())

    def answer(self, status: int, body: bytes = b"", kind: str = "application/json") -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", "script-src 'self'; frame-ancestors 'none'")
        self.end_headers()
        self.wfile.write(body)

    def log_request(self, *_: object) -> None:
        """Leave the terminal to the mail."""


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Site)
    print(f"http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
