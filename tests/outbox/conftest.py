import pytest

from tests.support.watching import Site


@pytest.fixture
def site(new_database):
    made = Site(new_database("template0"))
    with made.admin, made.ours, made.owner, made.writer:
        yield made
