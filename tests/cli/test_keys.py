"""`authwire keys`."""


def test_a_key_works_until_it_is_deleted(cli):
    token = cli("keys", "create", "--role", "viewer", "--name", "Dashboard").out.split()[-1]
    listed = cli("keys", "list", "--token", token).out
    key_id, role, name, *_ = listed.splitlines()[1].split()
    assert (role, name) == ("viewer", "Dashboard")
    assert token not in listed
    assert "Dashboard" in cli("keys", "delete", key_id, "--yes").out
    cli("keys", "list", "--token", token, expect=3)


def test_a_publisher_key_can_be_limited_to_types(cli):
    token = cli("keys", "create", "--role", "publisher", "-e", "user.created,user.updated").out.split()[-1]
    assert "emits only user.created, user.updated" in cli("keys", "list").out
    cli("trigger", "user.created", "--data", "{}", "--token", token)
    cli("trigger", "user.deleted", "--data", "{}", "--token", token, expect=3)
