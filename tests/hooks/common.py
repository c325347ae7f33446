"""What the tests of hooks share."""

import jwt

ALLOW = {"is_allowed": True}
REFUSE = {"is_allowed": False, "reason": "Not today", "title": "Closed", "data": {"until": "noon"}}
EMAIL = "ada@example.com"


def mutate(**user):
    return {**ALLOW, "mutations": {"user": user}}


def create(system, expect, **fields):
    """Ask for a new user, which runs the hooks of `user.pre_validate` and `user.pre_create`."""
    return system.api.post("/api/admin/users", {"email": EMAIL, **fields}, expect=expect)


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def service_claims(system, token, tenant):
    """The claims of a service token, once it has been verified as this tenant's."""
    (key,) = jwt.PyJWKSet.from_dict(system.public.get("/.well-known/jwks.json")).keys
    issuer = f"{system.url}/t/{tenant}"
    return jwt.decode(token, key, ["RS256"], issuer=issuer, audience=f"{issuer}/webhooks", leeway=60)
