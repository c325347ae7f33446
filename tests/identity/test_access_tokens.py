"""Access tokens, as an application verifies them."""

import jwt
import pytest

EMAIL = "ada@example.com"


def test_pyjwt_verifies_a_token_from_the_jwks_alone_and_only_under_its_tenants_issuer(system, user):
    system.api.post("/api/admin/tenants", {"id": "acme"})
    session = system.login(EMAIL)
    me = system.client(session["sessionToken"])
    answer = me.post("/api/auth/token", expect=200)
    ours, theirs = (system.public.get(f"/t/{each}/.well-known/openid-configuration") for each in ("default", "acme"))
    token, issuer = answer["accessToken"], ours["issuer"]
    key = jwt.PyJWKClient(ours["jwks_uri"]).get_signing_key_from_jwt(token)

    claims = jwt.decode(token, key, ["RS256"], issuer=issuer, audience=issuer)
    assert claims == {
        "iss": f"{system.url}/t/default",
        "sub": user["id"],
        "aud": issuer,
        "tenant_id": "default",
        "sid": session["session"]["id"],
        "iat": claims["iat"],
        "exp": claims["iat"] + answer["expiresIn"],
    }
    with pytest.raises(jwt.InvalidIssuerError):
        jwt.decode(token, key, ["RS256"], issuer=theirs["issuer"], audience=issuer)
    with pytest.raises(jwt.InvalidAudienceError):
        jwt.decode(token, key, ["RS256"], issuer=issuer, audience=f"{issuer}/webhooks")
    system.api.patch("/api/admin/settings", {"audience": "shop"})
    jwt.decode(me.post("/api/auth/token")["accessToken"], key, ["RS256"], issuer=issuer, audience="shop")
