import re

from tests.support.mail import reset, verify

ADA = "ada@example.com"


def test_the_tokens_that_are_shown_work(cli, system):
    system.sign_up(ADA)
    assert verify(system.signed_in(ADA), cli("users", "verify-token", ADA, "--json").json["token"]) == 204
    shown = cli("users", "reset-token", ADA).out
    assert ADA in shown and reset(system.public, re.search(r"reset_\S+", shown)[0]) == 204
    cli("users", "reset-token", "nobody@example.com", expect=4)
