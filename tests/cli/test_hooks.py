"""`authwire hooks`."""

from authwire import verify

REFUSAL = {"is_allowed": False, "reason": "Not today"}


def test_a_hook_blocks_until_it_is_paused_or_deleted(cli, system, receiver):
    gate = receiver(REFUSAL)
    hook = cli("hooks", "create", "user.pre_create", gate.url, "--json").json

    def create_user(expect):
        system.api.post("/api/admin/users", {"email": f"{system.count('users')}@example.com"}, expect=expect)
        return gate.requests[-1]

    request = create_user(403)
    assert verify(request.body, request.headers, hook["secret"])["type"] == "user.pre_create"
    cli("hooks", "pause", hook["id"][:8])
    create_user(201)
    cli("hooks", "resume", hook["id"][:8])
    rotated = cli("hooks", "rotate", hook["id"], "--overlap", 0, "--json").json["secret"]
    request = create_user(403)
    assert verify(request.body, request.headers, rotated)
    cli("hooks", "delete", hook["id"], "--yes")
    create_user(201)


def test_hooks_are_listed_in_their_order(cli, system, receiver):
    first = system.hook("session.pre_create", receiver())
    system.hook("user.pre_create", receiver())
    second = cli("hooks", "create", "session.pre_create", "--template", "ensure-username", "--json").json
    cli("hooks", "update", second["id"], "--position", 0, "--on-failure", "allow")
    rows = cli("hooks", "list", "--trigger", "session.pre_create").out.splitlines()[1:]
    assert [row[:8] for row in rows] == [second["id"][:8], first["id"][:8]]
    assert "template ensure-username" in rows[0]
    assert "On failure  allow" in cli("hooks", "show", second["id"]).out
    assert "url or a template" in cli("hooks", "create", "user.pre_create", expect=2).err


def test_a_hooks_test_tells_a_refusal_from_a_failure(cli, system, receiver):
    gate = receiver(REFUSAL)
    hook = system.hook("user.pre_create", gate)
    assert "It refused the sample: Not today" in cli("hooks", "test", hook["id"][:8]).out
    gate.answer(500)
    assert "500" in cli("hooks", "test", hook["id"], expect=1).out
