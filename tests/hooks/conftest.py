import sys
from types import SimpleNamespace

import pytest

from authwire.local import wiring


@pytest.fixture
def function(system):
    """`function(handler)` deploys a Lambda function of the default tenant, and gives its ARN."""

    def deploy(handler, name="code"):
        arn = f"{wiring.FUNCTION_PREFIX}default_{name}"
        system.aws.functions[arn.rpartition(":")[2]] = handler
        return arn

    return deploy


@pytest.fixture
def extend(configure, monkeypatch):
    """`extend(setup)` restarts the handlers with this as the deployer's `setup(app)`."""

    def install(setup):
        monkeypatch.setitem(sys.modules, "the_extensions", SimpleNamespace(setup=setup))
        configure(extensions="the_extensions")

    return install
