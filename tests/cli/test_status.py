"""`authwire status`."""


def test_status_exits_1_until_what_needs_attention_is_ignored(cli, system, receiver, dead_letter):
    assert "All is well" in cli("status").out
    good, _ = system.endpoint(receiver()), system.endpoint(receiver(500))
    dead_letter()
    shown = cli("status", expect=1).out
    assert "authwire deliveries list --status failed" in shown
    assert "1 succeeded, 4 failed" in shown
    assert "4 of 4 attempts failed" in cli("endpoints", "list").out
    assert cli("status", good["id"][:8], "--json").json["ok"]
    kinds = {each["kind"] for each in cli("status", "--json", expect=1).json["attention"]}
    assert "ignored" in cli("status", *(f"--ignore={kind}" for kind in kinds)).out


def test_a_failing_hook_shows_in_its_list_and_in_the_status(cli, system, receiver):
    hook = system.hook("user.pre_create", receiver(500))
    for number in range(5):
        system.api.post("/api/admin/users", {"email": f"{number}@example.com"}, expect=502)
    _, row, trouble = cli("hooks", "list").out.splitlines()
    assert row.endswith("failing") and "5 of 5 calls failed" in trouble
    assert f"authwire hooks show {hook['id'][:8]}" in cli("status", expect=1).out
