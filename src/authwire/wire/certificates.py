"""TLS contexts, and what an endpoint or a hook may add to its own: a client certificate, and roots to trust.

`cryptography` is imported where it is used, so that a process with no such endpoint never pays for it.
"""

import os
import ssl
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from authwire.infra import descriptors
from authwire.infra.errors import storable
from authwire.values.models import Input, Json, Timestamp, View

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

_MOST_KEY_BITS = 4096  # a larger key's handshakes would hold up the worker's other requests
_Pem = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64 * 1024)]


class ClientCertificate(Input):
    """A certificate and its key, for mutual TLS."""

    certificate: _Pem = Field(description="The certificate in PEM, followed by any intermediate ones.")
    private_key: _Pem = Field(description="Its key in PEM, with no passphrase. It is never shown again.", repr=False)

    @model_validator(mode="after")
    def _works(self) -> Self:
        if expiry := expired(shown(self)["notAfter"]):
            raise ValueError(expiry)
        try:
            _present(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), self.certificate, self.private_key, is_new=True)
        except ssl.SSLError as error:
            raise ValueError(f"TLS can't use it: {error.reason or error.strerror}") from None
        return self


class ClientCertificateView(View):
    """A client certificate, without its key."""

    subject: str = Field(description="Whom it names, such as `CN=billing`.")
    not_after: Timestamp = Field(description="When it expires.")


def shown(given: ClientCertificate) -> Json:
    own = _read(given.certificate, "`certificate` ")[0]
    subject = storable(own.subject.rfc4514_string())
    return ClientCertificateView(subject=subject, not_after=own.not_valid_after_utc).to_json()


def expired(not_after: str) -> str | None:
    """By the real time, as the receiver judges it."""
    return f"expired at {not_after}" if datetime.fromisoformat(not_after) < datetime.now(UTC) else None


def _roots(pem: str) -> str:
    if "PRIVATE KEY" in pem:
        raise ValueError("has a private key in it, and is shown in answers; give only the certificates")
    _read(pem)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=_ascii(pem))
    except ssl.SSLError as error:
        raise ValueError(f"TLS can't use it: {error.reason or error.strerror}") from None
    return pem


Roots = Annotated[_Pem, AfterValidator(_roots)]


def context(ca_file: Path | None, roots: str | None = None, identity: Json | None = None) -> ssl.SSLContext:
    """It trusts the system's roots, the deployment's `ca_file` and `roots`. Reading the first takes a while."""
    descriptors.raise_if_out()  # OpenSSL would go on without the roots that it could not read
    tls = ssl.create_default_context()
    # Python 3.13 turned both flags on. The strict one refuses a CA made by plain `openssl req -x509`, for
    # having no key usage. The other lets the CA file hold an intermediate. Set here, they hold on every version.
    tls.verify_flags = tls.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    # Many servers hang up without TLS's farewell. OpenSSL 3 would answer with an alert, and so provoke a reset.
    tls.options |= getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)
    if ca_file:
        tls.load_verify_locations(ca_file)
    if roots:
        tls.load_verify_locations(cadata=_ascii(roots))
    if identity:
        _present(tls, identity["certificate"], identity["private_key"])
    return tls


def _present(tls: ssl.SSLContext, certificate: str, private_key: str, *, is_new: bool = False) -> None:
    """Python reads a key only from a file, so it is written under a passphrase that never leaves memory."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import serialization

    chain, pem, passphrase = _read(certificate), serialization.Encoding.PEM, os.urandom(32).hex().encode()
    try:
        key = serialization.load_pem_private_key(private_key.encode(), None, unsafe_skip_rsa_key_validation=True)
        is_too_large = getattr(key, "key_size", 0) > _MOST_KEY_BITS
        if is_new and not is_too_large:  # checking an RSA key's numbers is slow, so it is done only when it is saved
            serialization.load_pem_private_key(private_key.encode(), None)
        matches = key.public_key() == chain[0].public_key()
    except TypeError:
        raise ValueError("`privateKey` has a passphrase; take it off with `openssl pkey`") from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("`privateKey` is not a private key in PEM, of a kind that TLS can use") from None
    if is_too_large:
        raise ValueError(f"`privateKey` may have at most {_MOST_KEY_BITS:,} bits")
    if not matches:
        raise ValueError("`privateKey` does not match the first certificate in `certificate`")
    locked = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(passphrase)
    )
    with TemporaryDirectory() as folder:
        file = Path(folder, "identity.pem")
        file.write_bytes(b"".join([*(each.public_bytes(pem) for each in chain), locked]))
        tls.load_cert_chain(file, password=passphrase)


def _read(pem: str, named: str = "") -> "list[Certificate]":
    from cryptography import x509

    try:
        return x509.load_pem_x509_certificates(pem.encode())
    except (ValueError, x509.InvalidVersion):
        raise ValueError(f"{named}must be PEM, from -----BEGIN CERTIFICATE----- on") from None


def _ascii(pem: str) -> str:
    """A bundle's comments often name its CAs in other letters, which Python would refuse."""
    return pem.encode("ascii", "ignore").decode()
