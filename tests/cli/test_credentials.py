"""OAuth 2 and certificates, from the command line."""

import json

import pytest
import trustme

from tests.support.demanding import identity, root

URL = "https://app.example.com/hook"  # only ever saved
CLIENT = {"tokenUrl": "https://id.example.com/token", "clientId": "billing", "clientSecret": "not to be shown"}


@pytest.mark.parametrize(
    "create", [("endpoints", "create", URL, "-e", "*"), ("hooks", "create", "user.pre_create", URL)]
)
def test_they_come_from_files_and_can_be_cleared(cli, tmp_path, create):
    own, flags = identity(ca := trustme.CA()), []
    given = [
        ("oauth2", json.dumps(CLIENT)),
        ("ca-certificate", root(ca)),
        *(("client-certificate", each) for each in own.values()),
    ]
    for number, (flag, text) in enumerate(given):
        (tmp_path / str(number)).write_text(text)
        flags += [f"--{flag}", f"@{tmp_path / str(number)}"]
    assert "needs one private key" in cli(*create, *flags[:-2], expect=2).err
    update = (create[0], "update", cli(*create, *flags, "--json").json["id"])
    shown = cli(*update, "--oauth2", json.dumps(CLIENT | {"clientId": "crm"})).out
    assert "crm at https://id.example.com" in shown and "CN=billing" in shown and "1 CA certificate" in shown
    assert CLIENT["clientSecret"] not in shown
    cleared = cli(*update, "--oauth2", "", "--client-certificate", "", "--ca-certificate", "", "--json").json
    assert [cleared[name] for name in ("oauth2", "clientCertificate", "caCertificate")] == [None] * 3
