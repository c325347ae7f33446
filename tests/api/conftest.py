import pytest

from tests.support.writes import World


@pytest.fixture
def world(system, receiver):
    return World(system, receiver)
