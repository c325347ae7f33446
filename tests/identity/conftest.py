import pytest


@pytest.fixture
def user(system):
    return system.sign_up("ada@example.com")
