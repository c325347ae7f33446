"""CloudFormation's side of a custom resource: it invokes the handler, and takes the answer at a URL."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

from authwire.handlers import migrate
from authwire.local.aws import environment
from authwire.local.functions import Context
from tests.deploy.template import ROOT

DESCRIPTION = (
    "<DescribeStacksResponse><DescribeStacksResult><Stacks><member><StackStatus>{}</StackStatus></member></Stacks>"
    "</DescribeStacksResult></DescribeStacksResponse>"
)


class CloudFormation:
    """The URL first fails with each of `statuses`. DescribeStacks answers with `status`."""

    def __init__(self, *statuses):
        answers = self.answers = []
        remaining = list(statuses)
        self.status = "UPDATE_IN_PROGRESS"
        stack = self

        class Handler(BaseHTTPRequestHandler):
            def do_PUT(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                status = remaining.pop(0) if remaining else 200
                if self.headers["Content-Type"] or len(body) > 4096:
                    status = 403
                if status == 200:
                    answers.append(json.loads(body))
                self.send_response(status)
                self.end_headers()

            def do_POST(self):
                asked = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
                assert (asked["Action"], asked["StackName"]) == (["DescribeStacks"], [stack.event["StackId"]])
                self.send_response(200)
                self.end_headers()
                self.wfile.write(DESCRIPTION.format(stack.status).encode())

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        sample = json.loads((ROOT / "events/migrate-create.json").read_text())
        self.event = sample | {"ResponseURL": f"http://127.0.0.1:{self._server.server_port}/answer?signature=1"}

    def ask(self, request_type, *, seconds=900, **fields):
        self.answers.clear()
        with environment({"AWS_ENDPOINT_URL_CLOUDFORMATION": f"http://127.0.0.1:{self._server.server_port}"}):
            migrate.handler(self.event | {"RequestType": request_type, **fields}, Context("migrate", seconds))
        (answer,) = self.answers
        return answer

    def close(self):
        self._server.shutdown()
        self._server.server_close()
