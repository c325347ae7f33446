"""An HTTP blocking hook for `user.pre_create`: it refuses throwaway addresses and sets a plan.

HOOK_SECRET=whsec_... python examples/http_hook.py 8500
"""

import json
import os
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import authwire


def decide(event: dict) -> dict:
    user = event["payload"]["user"]
    if user["standard_attributes"]["email"].lower().endswith("@throwaway.example"):
        return {"is_allowed": False, "title": "Address not accepted", "reason": "Use a lasting email address."}
    attributes = {"plan": "free", **user["app_attributes"]}
    return {"is_allowed": True, "mutations": {"user": {"app_attributes": attributes}}}


class Hook(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        try:
            event = authwire.verify(body, self.headers, os.environ["HOOK_SECRET"])
        except authwire.VerificationError as error:
            self.send_error(401, explain=str(error))
            return
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(decide(event)).encode())


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Hook)
    print(f"http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
