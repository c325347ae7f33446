from contextlib import closing

import pytest

from tests.deploy.emulated.emulator import Checkout, Emulator


def pytest_collection_modifyitems(items):
    for item in items:
        if "checkout" in item.fixturenames or "emulator" in item.fixturenames:
            item.add_marker(pytest.mark.timeout(1200))  # the first of them waits for a build


@pytest.fixture(scope="session")
def emulator(aws, tmp_path_factory):
    with closing(Emulator(tmp_path_factory.mktemp("emulator"))) as running:
        running.wait()
        yield running


@pytest.fixture(scope="session")
def checkout(emulator, tmp_path_factory):
    """Built as it is committed."""
    checkout = Checkout(tmp_path_factory.mktemp("checkout"), emulator)
    checkout.sam("build", "--cached")
    return checkout
