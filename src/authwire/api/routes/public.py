"""Health, signing keys and this document."""

from typing import Literal

from pydantic import ConfigDict, Field

from authwire import __version__
from authwire.api.routing import route
from authwire.infra.errors import storable
from authwire.runtime import Runtime
from authwire.tenants import tenants
from authwire.values.models import Json, View


class Healthy(View):
    status: Literal["ok"] = "ok"
    version: str = __version__


class KeySet(View):
    keys: list[dict[str, str]] = Field(description="The public keys, as JSON Web Keys.")


class Discovery(View):
    model_config = ConfigDict(alias_generator=None)

    issuer: str
    jwks_uri: str
    subject_types_supported: list[str]
    id_token_signing_alg_values_supported: list[str]


@route("GET", "/health")
def get_health(runtime: Runtime) -> Healthy:
    """Check that the API is up and can write to its database."""
    # This adds no row, but needs all that a write does: a server that is no standby, the right, and the table's lock.
    runtime.db.run("INSERT INTO authwire.outbound_events (id) SELECT NULL WHERE false")
    tenants.get(runtime.db, tenants.DEFAULT)
    return Healthy()


@route("GET", "/.well-known/jwks.json")
def get_jwks(runtime: Runtime) -> KeySet:
    """Read the public key of access tokens and service tokens."""
    return KeySet(keys=[runtime.signer.jwk])


@route("GET", "/t/{tenant}/.well-known/openid-configuration", errors=(404,))
def get_discovery(runtime: Runtime, tenant: str) -> Discovery:
    """Read what a JWT verifier needs to find the keys of a tenant's issuer."""
    return Discovery(
        issuer=runtime.signer.issuer(tenants.get(runtime.db, storable(tenant)).id),
        jwks_uri=f"{runtime.settings.issuer}/.well-known/jwks.json",
        subject_types_supported=["public"],
        id_token_signing_alg_values_supported=["RS256"],
    )


@route("GET", "/openapi.json")
def get_openapi() -> Json:
    """Read the OpenAPI document."""
    from authwire.api import openapi  # only this route needs it

    return openapi.document()
