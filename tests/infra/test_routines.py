"""Each release has its own SQL functions, and finds them during a deploy and after a rollback."""

from contextlib import closing

import psycopg
import pytest

from authwire.db import migrations, routines
from authwire.db.database import Database, connect


@pytest.fixture
def deploy(system, monkeypatch):
    """`deploy(n)` migrates as a release whose one function returns n, and gives a way to call that function."""

    def release(number):
        source = f"CREATE FUNCTION routine.release() RETURNS integer LANGUAGE sql AS 'SELECT {number}';"
        with monkeypatch.context() as patch:
            patch.setattr(routines, "_source", lambda: source)
            patch.setattr(routines, "_version", routines._version.__wrapped__)
            with closing(Database(lambda: connect(system.database_url))) as db:
                migrations.migrate(db)
            name = routines.name("release")
        return lambda: system.sql(f"SELECT {name}() AS number")[0]["number"]

    return release


def test_a_release_goes_on_delivering_beside_the_next(system, receiver, deploy):
    app = receiver()
    system.endpoint(app)
    first, second = deploy(1), deploy(2)
    system.emit()
    system.work()
    assert (first(), second(), len(app.requests)) == (1, 2, 1)


def test_only_the_last_five_releases_keep_their_functions(system, deploy):
    ours = routines.name("claim").rpartition("_")[2]
    oldest, *kept = [deploy(number) for number in range(6)]
    assert [call() for call in kept] == [1, 2, 3, 4, 5]
    with pytest.raises(psycopg.errors.UndefinedFunction):
        oldest()
    assert not system.sql("SELECT 1 FROM pg_proc WHERE proname LIKE %s", f"%{ours}")


def test_a_rollback_finds_its_functions_and_counts_as_the_newest(deploy):
    for number in range(6):
        deploy(number)
    still_there, dropped = deploy(1), deploy(0)
    deploy(6)
    assert (still_there(), dropped()) == (1, 0)
