"""The SAM CLI, and the ministack emulator on loopback for it to deploy to."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress

import boto3
from botocore.config import Config

from authwire.local import wiring
from tests.deploy.template import ROOT
from tests.support.receiver import wait_until

SAM_BIN = ROOT / ".venv-deploy/sam/bin"
EMULATOR_BIN = ROOT / ".venv-deploy/emulator/bin"


class Emulator:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        # The test session's own dummy credentials, pointed here instead of at moto.
        self.environment = os.environ | {"AWS_ENDPOINT_URL": self.url}
        settings = {
            "BIND_HOST": "127.0.0.1",
            "MINISTACK_HOST": "127.0.0.1",
            "GATEWAY_PORT": str(self.port),
            "MINISTACK_ACCOUNT_ID": wiring.ACCOUNT,
            "SFTP_ENABLED": "0",
            "IOT_MTLS_ENABLED": "0",
            "DOCKER_HOST": f"unix://{folder}/no-docker",
            "TMPDIR": str(folder),
        }
        with (folder / "emulator.log").open("w") as log:
            self._process = subprocess.Popen(
                [EMULATOR_BIN / "ministack"],
                env=self.environment | settings,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def wait(self):
        def listens():
            assert self._process.poll() is None, "the emulator stopped; see emulator.log"
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_until(listens)

    def client(self, service):
        return boto3.client(service, endpoint_url=self.url, config=Config(read_timeout=180))

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)  # its own group, which holds the functions' processes
        self._process.wait()


class Checkout:
    """A copy of what a deployment is built from, which a test may edit as a deployer would."""

    def __init__(self, folder, emulator, source=ROOT):
        self.folder = folder
        for name in ("template.yaml", "samconfig.toml", "Makefile"):
            shutil.copy(source / name, folder)
        for name in ("src", "layers", "stacks"):
            # Tests that run meanwhile may be writing bytecode, in files that come and go.
            shutil.copytree(source / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        self.built = folder / ".aws-sam/build"
        # SAM would otherwise look on the internet for a newer version of itself.
        (folder / "sam-home").mkdir()
        (folder / "sam-home/metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
        self._environment = emulator.environment | {
            "PATH": f"{SAM_BIN}{os.pathsep}{os.environ['PATH']}",
            "SAM_CLI_TELEMETRY": "0",
            "SAM_CLI_POLL_DELAY": "0.5",
            "__SAM_CLI_APP_DIR": str(folder / "sam-home"),
        }

    def run(self, program, *arguments, succeeds=True):
        done = subprocess.run(
            [SAM_BIN / program, *arguments],
            cwd=self.folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    def sam(self, *arguments, succeeds=True, **parameters):
        overrides = ["--parameter-overrides", *map("=".join, parameters.items())] if parameters else []
        return self.run("sam", *arguments, *overrides, succeeds=succeeds)
