"""The HTTP API is reported to decode `rawPath`, while other front ends leave it as it was sent."""

import http.client
from contextlib import closing
from itertools import product
from urllib.parse import quote

from werkzeug.test import EnvironBuilder

from authwire.local.gateway import to_event


def test_the_local_gateway_decodes_a_path_like_the_real_one(system):
    path = f"/api/admin/users/{system.user()['id'].replace('-', '%2D')}"
    with closing(http.client.HTTPConnection(system.url.removeprefix("http://"))) as connection:
        connection.request("GET", path, headers={"Authorization": f"Bearer {system.root_key}"})
        assert connection.getresponse().status == 200


def test_only_the_id_itself_finds_a_user_whether_or_not_the_path_was_decoded(system):
    user_id = system.user()["id"]
    event = to_event(EnvironBuilder(headers={"Authorization": f"Bearer {system.root_key}"}).get_request(), b"")

    def status(text):
        return system.api_function.invoke(event | {"rawPath": f"/api/admin/users/{text}"})["statusCode"]

    assert status(user_id) == 200
    for ending, spell in product((" x", "?x", "#x", "%", "é\0", "/..", "%2F", "%ff"), (str, quote)):
        assert status(spell(user_id + ending)) == 404, ending
