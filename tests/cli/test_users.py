"""`authwire users`."""

import os
import pty
import re
import subprocess

from tests.cli.processes import AUTHWIRE
from tests.support.mail import reset, verify

USERS = "/api/admin/users"
ADA = "ada@example.com"


def test_a_users_life(cli, system):
    made = cli("users", "create", ADA, "--name", "Ada", "--custom", '{"plan": "pro"}', "--verified", "--json").json
    cli("users", "update", "ADA@example.com", "--name", "", "--username", "ada")
    stored = system.api.get(f"{USERS}/{made['id']}")
    assert (stored["name"], stored["username"], stored["emailVerified"]) == (None, "ada", True)
    assert stored["customAttributes"] == {"plan": "pro"}

    system.user()
    cli("users", "deactivate", made["id"])
    _, row = cli("users", "list", "--status", "deactivated").out.splitlines()
    assert row.split() == [made["id"], ADA, "deactivated"]
    assert cli("users", "reactivate", ADA, "--json").json["status"] == "active"

    assert "add --yes" in cli("users", "delete", ADA, expect=2).err
    assert f"authwire erase {made['id']}" in cli("users", "delete", ADA, "--yes").err
    assert "events list --search" in cli("users", "show", ADA, expect=4).err


def test_a_piped_password_keeps_its_spaces_and_an_argument_is_refused(cli, system):
    cli("users", "create", ADA, "--password", "correct horse", expect=2)
    assert "--password-stdin" in cli("users", "create", ADA, "--password", expect=2).err
    assert system.count("users") == 0
    cli("users", "create", ADA, "--password-stdin", stdin=" correct hörse \r\n".encode())
    system.login(ADA, " correct hörse ", expect=200)


def test_a_password_is_asked_for_twice_and_not_shown(connection, system):
    system.user(ADA)
    keyboard, terminal = pty.openpty()
    command = [*AUTHWIRE, "users", "update", ADA, "--password"]
    streams = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
    with subprocess.Popen(command, env=connection, start_new_session=True, **streams) as process:
        os.close(terminal)
        shown = b""
        for prompt in (b"Password: ", b"confirmation: ", b"Created"):
            while prompt not in shown:
                shown += os.read(keyboard, 4096)
            os.write(keyboard, b"correct horse\n")
    os.close(keyboard)
    assert (process.returncode, b"horse" in shown) == (0, False)
    system.login(ADA, "correct horse", expect=200)


def test_an_email_that_several_users_share_chooses_none(cli, system):
    twins = [
        system.api.post(USERS, {"email": ADA, "identity": {"provider": provider, "subject": "1"}})
        for provider in ("google", "github")
    ]
    refusal = cli("users", "delete", ADA, "--yes", expect=2).err
    assert all(each["id"] in refusal for each in twins)
    assert system.count("users") == 2


def test_sessions_are_shown_and_ended(cli, system):
    user, other = system.social_user(ADA), system.social_user("grace@example.com")
    first, second, third, others = (
        system.api.post(f"{USERS}/{each['id']}/sessions", {"userAgent": "Lynx"})["session"]["id"]
        for each in (user, user, user, other)
    )
    shown = cli("users", "show", ADA).out
    assert (shown.count("Lynx"), shown.count("session.created"), shown.count("user.created")) == (3, 3, 1)
    cli("users", "sign-out", ADA, others, expect=4)
    cli("users", "sign-out", ADA, second[:8])
    assert [each["id"] for each in cli("users", "sessions", ADA, "--json").json] == [third, first]
    assert "Ended 2 sessions" in cli("users", "sign-out", ADA).out
    assert len(system.api.get(f"{USERS}/{other['id']}/sessions")["data"]) == 1


def test_identities_are_added_and_removed(cli, system):
    user = cli("users", "create", ADA, "--identity", "github", "1", "--json").json
    cli("users", "add-identity", ADA, "github", "2")
    assert "give the subject too" in cli("users", "remove-identity", ADA, "github", "--yes", expect=2).err
    cli("users", "remove-identity", ADA, "github", "1", "--yes")
    assert [each["subject"] for each in system.api.get(f"{USERS}/{user['id']}")["identities"]] == ["2"]


def test_a_linked_user_is_unlinked(cli, system):
    primary, linked = (
        system.api.post(USERS, {"email": ADA, "emailVerified": True, "identity": {"provider": name, "subject": "1"}})
        for name in ("google", "github")
    )
    assert linked["linkedTo"] == primary["id"]
    assert cli("users", "unlink", linked["id"], "--json").json["linkedTo"] is None


def test_an_invitation_is_made_and_revoked(cli):
    invitation = cli("users", "invite", ADA, "--days", 3, "--json").json
    cli("users", "uninvite", invitation["id"][:8])
    assert cli("users", "invitations").out.splitlines()[1].split()[1:] == [ADA, "revoked", "in", "3d"]


def test_app_attributes_are_written_shown_and_cleared(cli):
    assert cli("users", "create", ADA, "--app", '{"role": "editor"}', "--json").json["appAttributes"] == {
        "role": "editor"
    }
    cli("users", "update", ADA, "--app", "-", stdin=b'{"role": "owner"}')
    assert "owner" in cli("users", "show", ADA).out
    assert "--app" in cli("users", "update", ADA, "--app", "[]", expect=2).err
    assert cli("users", "update", ADA, "--app", "", "--json").json["appAttributes"] == {}


def test_users_are_found_by_identity_username_or_the_start_of_a_name(cli, system):
    user = system.user(ADA, name="Lovelace", username="countess", identity={"provider": "github", "subject": "7"})
    system.user()
    for filters in (("--identity", "github", "7"), ("--username", "Countess"), ("-q", "love")):
        assert cli("users", "list", *filters, "--json").json == [user]
    answer = cli("users", "list", "--search", "%")
    assert "No users match" in answer.out + answer.err


def test_the_tokens_that_are_shown_work(cli, system):
    system.sign_up(ADA)
    assert verify(system.signed_in(ADA), cli("users", "verify-token", ADA, "--json").json["token"]) == 204
    shown = cli("users", "reset-token", ADA).out
    assert ADA in shown and reset(system.public, re.search(r"reset_\S+", shown)[0]) == 204
    cli("users", "reset-token", "nobody@example.com", expect=4)
