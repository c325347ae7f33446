"""Client certificates and private roots, against nginx."""

import ssl
from datetime import UTC, datetime

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from authwire.infra.errors import ValidationError
from authwire.wire.credentials import Credentials
from tests.support.demanding import OAuthServer, identity, nginx, root
from tests.support.endpoints import change
from tests.support.system import OTHER_SECRET

CA = trustme.CA()


def tried(system, endpoint):
    return system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test", {})


def serving(verify_mode):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cadata=root(CA))
    CA.issue_cert("127.0.0.1").configure_cert(tls)
    tls.verify_mode = verify_mode
    return tls


def test_nginx_sees_each_endpoints_own_certificate(system, receiver, tmp_path, logs):
    issuer, app = CA, receiver({"is_allowed": True})
    for _ in range(6):
        issuer = issuer.create_child_ca()
    long, short = identity(issuer, "billing"), identity(CA, "crm", key_type=trustme.KeyType.RSA)
    assert len(long["certificate"]) > 4096
    with nginx(tmp_path, CA, app) as url:
        billing, crm = (system.endpoint(url, clientCertificate=each, caCertificate=root(CA)) for each in (long, short))
        anonymous, untrusting = system.endpoint(url, caCertificate=root(CA)), system.endpoint(url)
        assert all(tried(system, each)["succeeded"] for each in (billing, crm, billing))
        assert "No required SSL certificate" in tried(system, anonymous)["responseSnippet"]
        assert "certificate of 127.0.0.1 was rejected" in tried(system, untrusting)["error"]
        change(system, crm, clientCertificate=identity(CA, "renewed"), secret=OTHER_SECRET)
        assert tried(system, crm)["succeeded"]
        system.hook("user.pre_create", url, clientCertificate=identity(CA, "hook"), caCertificate=root(CA))
        system.user()
        system.work()
    names = [each.headers["x-subject"].split(",")[0].removeprefix("CN=") for each in app.requests]
    assert (names[:5], sorted(names[5:])) == (["billing", "crm", "billing", "renewed", "hook"], ["billing", "renewed"])
    first, second, third = (each.headers["x-connection"] for each in app.requests[:3])
    assert first == third != second
    assert billing["clientCertificate"].keys() == {"subject", "notAfter"}
    assert long["privateKey"].splitlines()[1] not in repr([billing, system.dump(), logs])


def test_a_refusal_in_the_handshake_is_named_and_a_token_server_elsewhere_sees_no_certificate(system, receiver):
    server, app = OAuthServer(receiver, tls=serving(ssl.CERT_OPTIONAL)), receiver(tls=serving(ssl.CERT_REQUIRED))
    endpoint = system.endpoint(app, caCertificate=root(CA), oauth2=server.client)
    assert "CERTIFICATE_REQUIRED" in tried(system, endpoint)["error"]
    change(system, endpoint, clientCertificate=identity(CA), oauth2=server.client | {"scope": "events:read"})
    assert tried(system, endpoint)["succeeded"]
    assert app.requests[-1].connection.getpeercert() and not server.http.requests[-1].connection.getpeercert()


def test_a_link_that_moves_an_endpoint_drops_them_all(system):
    """These URLs are only saved."""
    client = {"tokenUrl": "https://id.example.com/token", "clientId": "a", "clientSecret": "b"}
    fields = {"oauth2": client, "clientCertificate": identity(CA), "caCertificate": root(CA)}
    link = system.client(system.api.post("/api/admin/portal-links", {"customer": "acme"})["token"])
    made = link.post("/api/admin/webhooks", {"url": "https://app.example.com/a", "events": [], **fields})
    path = f"/api/admin/webhooks/{made['id']}"
    link.patch(path, {"oauth2": client | {"tokenUrl": "http://id.example.com/token"}}, expect=400)
    assert all(map(link.patch(path, {"url": "https://APP.example.com:443/b"}).get, fields))
    assert not any(map(link.patch(path, {"url": "https://app.example.com:8443/b"}).get, fields))


def test_a_certificate_that_cannot_work_is_refused_with_the_cause():
    good = identity(CA)
    key = serialization.load_pem_private_key(good["privateKey"].encode(), None)
    locked = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(b"x")
    )
    large = rsa.generate_private_key(65537, 4104).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    for fields, cause in [
        ({"clientCertificate": good | {"privateKey": large.decode()}}, "at most 4,096 bits"),
        ({"clientCertificate": identity(CA, not_after=datetime(2020, 1, 1, tzinfo=UTC))}, "expired at 2020-01-01"),
        ({"clientCertificate": good | {"privateKey": identity(CA)["privateKey"]}}, "does not match"),
        ({"clientCertificate": good | {"privateKey": locked.decode()}}, "has a passphrase"),
        ({"clientCertificate": good | {"privateKey": good["certificate"]}}, "is not a private key"),
        ({"clientCertificate": good | {"certificate": good["privateKey"]}}, "`certificate` must be PEM"),
        ({"caCertificate": root(CA) + good["privateKey"]}, "has a private key in it"),
        ({"caCertificate": "ca.pem"}, "caCertificate: must be PEM"),
    ]:
        with pytest.raises(ValidationError, match=cause):
            Credentials.read(fields)
    assert Credentials.read({"caCertificate": f"# Főtanúsítvány\n{root(CA)}"})
