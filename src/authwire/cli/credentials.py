"""How an endpoint's or a hook's OAuth 2 client and certificates are typed, and put into words."""

import re
from typing import Annotated

import typer

from authwire.cli import options, times, views
from authwire.cli.client import Json
from authwire.cli.errors import Code, Failure

NAMES = ("oauth2", "clientCertificate", "caCertificate")
_FLAG = "--client-certificate"
_KEY = re.compile(r"-----BEGIN [A-Z ]*PRIVATE KEY-----.*?-----END [A-Z ]*PRIVATE KEY-----", re.S)

ClientCertificate = Annotated[
    list[str] | None,
    typer.Option(
        _FLAG, metavar="@FILE", help="PEM with a certificate, its chain and its key. Repeat it for two files."
    ),
]


def client_certificate(typed: list[str]) -> Json | None:
    if typed == [""]:
        return None
    pem = "\n".join(options.or_file(each, _FLAG) for each in typed)
    if len(keys := _KEY.findall(pem)) != 1:
        example = f"{_FLAG} @client.crt {_FLAG} @client.key"
        raise Failure(f"{_FLAG} needs one private key in PEM, and got {len(keys)}. Write {example}", Code.INVALID)
    return {"certificate": _KEY.sub("", pem), "privateKey": keys[0]}


def shown(owner: Json) -> dict[str, str | None]:
    client, own, roots = map(owner.get, NAMES)
    return {
        "OAuth 2": client and f"{client['clientId']} at {client['tokenUrl']}",
        "Certificate": own and f"{own['subject']}, until {times.exact(own['notAfter'])}",
        "Also trusts": roots and views.counted(roots.count("BEGIN CERTIFICATE"), "CA certificate", "CA certificates"),
    }
