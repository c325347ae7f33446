"""Receivers that demand something of the sender, run by software that others wrote."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from urllib.parse import unquote_plus

from oauthlib.oauth2 import BackendApplicationServer, RequestValidator
from werkzeug.datastructures import Authorization

from tests.support.receiver import Answer, wait_until

CLIENT_ID, CLIENT_SECRET = "billing:eu", "s3cret +/%&=value"


class OAuthServer(RequestValidator):
    """oauthlib's server for the client credentials grant. `issue` and `guard` are answers for a `Receiver`."""

    def __init__(self, receiver, seconds=3600, **options):
        self.issued, self.valid = [], set()
        self._server = BackendApplicationServer(self, token_expires_in=seconds)
        self.http = receiver(self.issue, **options)
        self.client = {"tokenUrl": self.http.url, "clientId": CLIENT_ID, "clientSecret": CLIENT_SECRET}

    def issue(self, request):
        headers, body, status = self._server.create_token_response(
            self.http.url, "POST", request.body.decode(), request.headers
        )
        return Answer(status, body.encode(), headers)

    def guard(self, answer=200):
        def check(request):
            is_valid, _ = self._server.verify_request(self.http.url, "POST", None, request.headers)
            return answer if is_valid else Answer(401, {"refused": request.headers.get("authorization")})

        return check

    def authenticate_client(self, request):
        basic = Authorization.from_header(request.headers.get("Authorization"))
        given = (
            map(unquote_plus, (basic.username, basic.password)) if basic else (request.client_id, request.client_secret)
        )
        request.client = SimpleNamespace(client_id=CLIENT_ID)
        return tuple(given) == (CLIENT_ID, CLIENT_SECRET)

    def validate_grant_type(self, client_id, grant_type, *_):
        return grant_type == "client_credentials"

    def get_default_scopes(self, *_):
        return []

    def validate_scopes(self, client_id, scopes, *_):
        return set(scopes) <= {"events:write", "events:read"}

    def save_bearer_token(self, token, request):
        self.issued.append(token["access_token"])
        self.valid.add(token["access_token"])

    def validate_bearer_token(self, token, scopes, request):
        return token in self.valid


def root(ca):
    return ca.cert_pem.bytes().decode()


def identity(ca, name="billing", **options):
    """The value of `clientCertificate`, from a CA of trustme's."""
    issued = ca.issue_cert(f"{name}.example.com", common_name=name, **options)
    chain = b"".join(each.bytes() for each in issued.cert_chain_pems)
    return {"certificate": chain.decode(), "privateKey": issued.private_key_pem.bytes().decode()}


@contextmanager
def nginx(folder, ca, behind):
    """Gives a URL that needs a client certificate from `ca`. It passes requests on, and says who sent them."""
    ca.cert_pem.write_to_path(folder / "ca.pem")
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    temporary = "".join(f"{each}_temp_path {folder};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {folder}/pid; events {{}}
        http {{
            access_log off; {temporary}
            server {{
                listen 127.0.0.1:{port} ssl; ssl_protocols TLSv1.2 TLSv1.3;
                ssl_certificate server.pem; ssl_certificate_key server.pem;
                ssl_client_certificate ca.pem; ssl_verify_client on; ssl_verify_depth 20;
                location / {{
                    proxy_pass http://127.0.0.1:{behind.port};
                    proxy_set_header X-Subject $ssl_client_s_dn; proxy_set_header X-Connection $connection;
                }}
            }}
        }}
    """)
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "These tests need nginx: apt-get install nginx-light"

    def is_listening():
        assert process.poll() is None, "nginx has stopped"
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen([program, "-e", "stderr", "-c", folder / "nginx.conf"]) as process:
        try:
            wait_until(is_listening)
            yield f"https://127.0.0.1:{port}/hook"
        finally:
            process.terminate()
