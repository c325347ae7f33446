"""What hooks may change, and what the next hook then sees."""

import jwt

from tests.hooks.common import ALLOW, EMAIL, REFUSE, create, mutate


def test_mutations_pass_down_the_chain_and_are_kept_only_if_all_allow(system, receiver):
    def rename(request):
        standard = request.json["payload"]["user"]["standard_attributes"]
        return mutate(standard_attributes={**standard, "name": "Countess", "birthdate": "not yet valid"})

    def mend(request):
        standard = request.json["payload"]["user"]["standard_attributes"]
        return mutate(standard_attributes={**standard, "birthdate": "1815-12-10"})

    first, second, last, app = receiver(rename), receiver(mend), receiver(REFUSE, ALLOW), receiver()
    for hook, position in ((last, 30), (first, 10), (second, 20)):
        system.hook("user.pre_create", hook, position=position)
    system.hook("user.pre_create", receiver(REFUSE), isActive=False)
    system.endpoint(app)
    system.endpoint(app, format="authgear")
    create(system, 403, name="Ada")
    assert second.bodies[0]["payload"]["user"]["standard_attributes"]["name"] == "Countess"
    assert system.count("users") == system.count("outbound_events") == 0

    user = create(system, 201, name="Ada", customAttributes={"kept": 1})
    system.work()
    assert user == system.api.get(f"/api/admin/users/{user['id']}")
    assert (user["standardAttributes"], user["customAttributes"]) == (
        {"name": "Countess", "birthdate": "1815-12-10"},
        {"kept": 1},
    )
    names = [body["data"] if "data" in body else body["payload"]["user"]["standard_attributes"] for body in app.bodies]
    assert [each["name"] for each in names] == ["Countess"] * 2
    assert [each["position"] for each in system.api.every("/api/admin/hooks", limit=3)] == [10, 20, 30, 31]


def test_a_hook_that_verifies_a_sign_up_does_not_let_its_password_into_another_account(system, receiver):
    system.social_user(EMAIL)
    system.hook("user.pre_create", receiver({**ALLOW, "mutations": {"is_verified": True}}), format="skygear")
    assert system.sign_up(EMAIL)["linkedTo"]
    system.login(EMAIL, expect=401)


def test_a_hook_may_add_claims_but_not_change_or_drop_one(system, receiver):
    system.sign_up(EMAIL)
    me, gate = system.signed_in(EMAIL), receiver()
    system.hook("oidc.jwt.pre_create", gate)

    def token_after(edit, expect):
        gate.answer(
            lambda request: {
                **ALLOW,
                "mutations": {"jwt": {"payload": edit(request.json["payload"]["jwt"]["payload"])}},
            }
        )
        return me.post("/api/auth/token", expect=expect)

    for edit, cause in [
        (lambda claims: {**claims, "sub": "someone else"}, "payload.sub"),
        (lambda claims: {name: value for name, value in claims.items() if name != "exp"}, "payload.exp"),
        (lambda claims: {**claims, "roles": "x" * 4096}, "the limit is 4,096"),
    ]:
        assert cause in token_after(edit, 502)["error"]["message"]
    token = token_after(lambda claims: {**claims, "roles": ["admin"]}, 200)["accessToken"]
    key = jwt.PyJWKClient(f"{system.url}/.well-known/jwks.json").get_signing_key_from_jwt(token)
    assert jwt.decode(token, key, ["RS256"], audience=f"{system.url}/t/default")["roles"] == ["admin"]


def test_sub_may_be_sent_back_but_not_changed(system, receiver):
    def echo(request):
        standard = request.json["payload"]["user"]["standard_attributes"]
        return mutate(standard_attributes={"sub": standard["sub"], "name": "Ada"})

    system.hook("user.pre_create", receiver(mutate(standard_attributes={"sub": "another"}), echo))
    assert "standard_attributes.sub" in create(system, 502)["error"]["message"]
    assert create(system, 201)["standardAttributes"] == {"name": "Ada"}
