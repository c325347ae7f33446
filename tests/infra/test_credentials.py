import json
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import boto3
import psycopg
import pytest
import trustme
from cryptography import x509
from psycopg.conninfo import conninfo_to_dict
from psycopg.sql import SQL, Identifier

from authwire.aws.clients import Aws
from authwire.db import credentials
from authwire.db.credentials import Credentials
from authwire.infra.settings import Settings, SettingsError, load
from tests.deploy.tls import TlsFront

RDS_HOST = "authwire.cluster-abc.us-east-1.rds.amazonaws.com"


class Server:
    """Postgres behind TLS, with a user of its own whose password is in Secrets Manager."""

    def __init__(self, postgres, front, ca_file):
        self._postgres, self.front, self.port, self.ca_file = postgres, front, front.port, ca_file
        self.user = f"user_{uuid4().hex}"
        self.arn = boto3.client("secretsmanager").create_secret(Name=self.user, SecretString="-")["ARN"]
        self.run("CREATE ROLE {} LOGIN")
        self.rotate("it's a p@ss\\word")

    def run(self, statement, *values):
        with psycopg.connect(self._postgres.url(), autocommit=True) as connection:
            connection.execute(SQL(statement).format(Identifier(self.user), *values))

    def store(self, secret):
        text = secret if isinstance(secret, str) else json.dumps(secret)
        boto3.client("secretsmanager").put_secret_value(SecretId=self.arn, SecretString=text)

    def rotate(self, password):
        self.run("ALTER ROLE {} PASSWORD {}", password)
        self.secret = {"host": "127.0.0.1", "port": self.port, "username": self.user, "password": password}
        self.store(self.secret)

    def store_url(self, host):
        """`hostaddr` keeps the connection on loopback, whatever name is verified."""
        self.rotate("p@ss")
        self.store(f"postgresql://{self.user}:p%40ss@{host}:{self.port}/postgres?hostaddr=127.0.0.1&sslmode=require\n")

    def credentials(self, **settings):
        chosen = {"database_secret_arn": self.arn, "database_ca_file": self.ca_file} | settings
        return Credentials(Settings(**chosen), Aws())


@pytest.fixture
def server(postgres, tmp_path):
    ca = trustme.CA()
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    with ExitStack() as started:
        front = started.enter_context(closing(TlsFront(postgres.port, ca.issue_cert("127.0.0.1", RDS_HOST))))
        yield Server(postgres, front, tmp_path / "ca.pem")


def who(source):
    with source.connect() as connection:
        assert connection.pgconn.ssl_in_use
        return tuple(connection.execute("SELECT current_user, current_database()").fetchone().values())


def test_a_json_secret_connects_over_verified_tls(server):
    assert who(server.credentials()) == (server.user, "postgres")


def test_a_secret_that_rds_manages_takes_its_host_and_database_from_the_settings(server, new_database):
    name = new_database().rpartition("/")[2]
    server.store({key: value for key, value in server.secret.items() if key != "host"} | {"dbname": "other"})
    assert who(server.credentials(database_host="127.0.0.1", database_name=name)) == (server.user, name)


def test_a_certificate_from_an_unknown_authority_is_refused_unless_verification_is_off(server):
    with pytest.raises(psycopg.OperationalError, match="certificate verify failed"):
        server.credentials(database_ca_file=None).connect()
    assert who(server.credentials(database_ca_file=None, database_sslmode="require"))


def test_a_certificate_for_another_name_is_refused_whatever_the_url_says(server):
    server.store_url("other.example.com")
    with pytest.raises(psycopg.OperationalError, match="does not match host name"):
        server.credentials().connect()
    assert who(server.credentials(database_sslmode="verify-ca")) == (server.user, "postgres")


def test_a_server_without_tls_is_refused(server, postgres):
    server.store(server.secret | {"port": postgres.port})
    with pytest.raises(psycopg.OperationalError, match="does not support SSL"):
        server.credentials().connect()


def test_an_rds_host_is_verified_against_the_bundled_roots(server, tmp_path, monkeypatch):
    server.store_url(RDS_HOST)
    with pytest.raises(psycopg.OperationalError, match=r"(?s)newer region.*DatabaseCaFile.*certificate verify failed"):
        server.credentials(database_ca_file=None).connect()

    # Only Amazon can sign under the real roots, so the test's own is added to a copy of them.
    (tmp_path / "roots.pem").write_text(credentials.RDS_ROOTS.read_text() + server.ca_file.read_text())
    monkeypatch.setattr(credentials, "RDS_ROOTS", tmp_path / "roots.pem")
    assert who(server.credentials(database_ca_file=None))
    server.store_url("127.0.0.1")
    with pytest.raises(psycopg.OperationalError, match="certificate verify failed"):
        server.credentials(database_ca_file=None).connect()


@pytest.mark.filterwarnings("ignore:Parsed a serial number")
def test_the_bundled_roots_are_amazons_and_far_from_expiry():
    roots = x509.load_pem_x509_certificates(credentials.RDS_ROOTS.read_bytes())
    names = [root.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)[0].value for root in roots]
    assert {"Amazon RDS us-east-1 Root CA RSA2048 G1", "Amazon Root CA 1"} <= set(names)
    assert all(name.startswith(("Amazon R", "Starfield Services")) for name in names)
    for root in roots:
        root.verify_directly_issued_by(root)
        assert root.not_valid_after_utc > datetime.now(UTC) + timedelta(days=365)


def test_a_rotated_password_is_read_again_and_otherwise_the_secret_is_cached(server, aws):
    source = server.credentials()
    assert who(source)
    server.rotate("the next password")
    assert who(source)
    aws.down.add("secretsmanager")
    try:
        assert who(source)
    finally:
        aws.down.clear()


def test_a_warm_function_survives_a_rotation(system, configure, server):
    server.run("ALTER ROLE {} SUPERUSER")
    configure(
        database_url="",
        database_secret_arn=server.arn,
        database_ca_file=server.ca_file,
        database_name=conninfo_to_dict(system.database_url)["dbname"],
    )
    system.user()
    server.rotate("the next password")
    assert server.front.drop_connections() == 1
    system.user()
    assert system.count("users") == 2


def test_a_wrong_password_is_the_databases_error(server):
    server.store(server.secret | {"password": "wrong"})
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        server.credentials().connect()


@pytest.mark.parametrize(
    ("secret", "fault"),
    [
        ("hunter2", "neither a JSON object nor a postgresql:// URL"),
        ('["hunter2"]', "neither a JSON object"),
        ('{"username": "u", "password": "hunter2"}', "has no host (or set AUTHWIRE_DATABASE_HOST)"),
        ('{"host": "127.0.0.1", "user": "u", "password": "hunter2"}', "has no username"),
        ("postgresql://u@127.0.0.1/db", "has no password"),
        ("postgresql://u:hunter2%zz@127.0.0.1/db", "percent-encode its password"),
    ],
)
def test_a_malformed_secret_is_explained_without_being_shown(secret, fault):
    with pytest.raises(SettingsError, match="AUTHWIRE_DATABASE_SECRET_ARN") as caught:
        credentials.conninfo(secret, Settings())
    assert fault in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("url", ["mysql://u:hunter2@127.0.0.1/db", "postgresql://u:hunter2%zz@127.0.0.1/db"])
def test_a_malformed_url_fails_the_start_without_being_shown(url, monkeypatch):
    monkeypatch.setenv("AUTHWIRE_DATABASE_URL", url)
    with pytest.raises(SettingsError, match=r"AUTHWIRE_DATABASE_URL is wrong: .* postgresql://") as caught:
        load()
    assert "hunter2" not in str(caught.value)


def test_the_root_key_comes_from_its_secret_and_is_never_empty(server):
    server.store("a-root-key\n")
    assert server.credentials(root_key_secret_arn=server.arn).root_key() == "a-root-key"
    server.store(" ")
    with pytest.raises(SettingsError, match="holds no text"):
        server.credentials(root_key_secret_arn=server.arn).root_key()
