import json
import shutil

import pytest

from authwire.local import folder
from authwire.local.postgres import Postgres, StartError

MODULE = "value = 1\ndef handler(event, context): ...\ndef setup(app): app.hook('no.such', handler)\n"


@pytest.fixture
def refused(launch, temporary):
    def run(*args, expect=1, **options):
        process = launch("dev", "--port", 0, "--json", *args, **options)
        result = process.finish(expect)
        assert (result.out, process.leftovers(), list(temporary.iterdir())) == ("", [], [])
        return result.err

    return run


def test_a_port_in_use(refused, receiver):
    port = receiver().port
    assert f"Port {port} can't be used (Address already in use)" in refused("--port", port)


def test_a_wrong_setting(refused):
    assert "AUTHWIRE_ALLOWED_NETWORKS is wrong" in refused(env={"AUTHWIRE_ALLOWED_NETWORKS": "everything"})


@pytest.mark.parametrize(
    ("args", "code", "words"),
    [
        (("--extensions", "absent"), 1, "No module named 'absent'"),
        (("--extensions", "mine"), 1, "'no.such' is not a trigger"),
        (("--extensions", "mine.py"), 2, "such as mine, not a file"),
        (("--function", "mine:handler"), 2, "NAME=module:attr"),
        (("--function", "a=mine:absent"), 1, "no attribute 'absent'"),
        (("--function", "a=mine:value"), 1, "mine:value is not a function"),
        (("--function", "a=mine:handler", "--function", "a=mine:handler"), 2, "given twice"),
        (("--data", "mine.py"), 1, "it is a file"),
    ],
)
def test_a_bad_option(refused, here, args, code, words):
    (here / "mine.py").write_text(MODULE)
    assert words in refused(*args, expect=code)


def test_a_damaged_data_folder_is_explained_and_left_as_it_is(refused, here):
    data = here / "data"
    data.mkdir()
    postgres = Postgres(data, folder.secrets_in(data).database_password)
    postgres.start()
    postgres.stop()
    path = data / "secrets.json"
    good = path.read_text()

    path.write_text(good[:100])
    assert "secrets.json is damaged" in refused("--data", data)
    assert path.read_text() == good[:100]
    path.unlink()
    assert "no secrets.json" in refused("--data", data)
    path.write_text(json.dumps(json.loads(good) | {"database_password": "0" * 32}))
    assert "does not take the password" in refused("--data", data)
    path.write_text(good)
    shutil.rmtree(data / "postgres" / "global")
    assert "Postgres did not start" in refused("--data", data)
    assert (data / "postgres" / "base").exists()


def test_a_database_that_was_never_finished_is_made_again(tmp_path):
    (tmp_path / "postgres" / "base").mkdir(parents=True)
    (tmp_path / "postgres" / "base" / "half").touch()
    (tmp_path / "postgres.unfinished").touch()
    postgres = Postgres(tmp_path, "password")
    postgres.start()
    postgres.stop()
    assert not (tmp_path / "postgres" / "base" / "half").exists()
    assert not (tmp_path / "postgres.unfinished").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "newer Authwire"),
        ({"format": "1"}, "as its format"),
        ({"root_key": None}, "root_key is missing"),
        ({"database_password": "p@ss/word"}, "database_password"),
        ({"encryption_key": "abcd"}, "encryption_key is"),
        ({"signing_key_id": 5}, "signing_key_id"),
        ({"signing_key": "-----BEGIN PRIVATE KEY-----"}, "not an RSA key"),
    ],
)
def test_each_secret_is_checked(tmp_path, secrets, change, words):
    (tmp_path / "secrets.json").write_text(json.dumps({"format": 1, **vars(secrets), **change}))
    with pytest.raises(StartError, match=words):
        folder.secrets_in(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_secrets_saved_by_an_editor_are_the_same(tmp_path, secrets, encoding):
    content = json.dumps({"format": 1, **vars(secrets)}, indent=1).replace("\n", "\r\n")
    (tmp_path / "secrets.json").write_bytes(content.encode(encoding))
    assert folder.secrets_in(tmp_path) == secrets
