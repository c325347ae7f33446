"""What `sam build` makes."""

import subprocess
from pathlib import Path

import pytest

from authwire.local import wiring
from tests.deploy.emulated.emulator import SAM_BIN, Checkout
from tests.deploy.template import FUNCTIONS, ROOT, Template

IMPORT_EVERYTHING = """
import importlib, pkgutil, sys
sys.path[:0] = sys.argv[1:]
import authwire
for module in pkgutil.walk_packages(authwire.__path__, "authwire."):
    importlib.import_module(module.name)
import argon2, jsonschema_rs, psycopg
print(sys.version_info[:2], psycopg.pq.__impl__)
"""
ELF_MACHINES = {62: "x86_64", 183: "arm64"}


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def pins(layer):
    return {path.name.removesuffix(".dist-info").lower().replace("-", "_") for path in layer.glob("python/*.dist-info")}


def machines(layer):
    return {ELF_MACHINES[path.read_bytes()[18]] for path in layer.rglob("*.so")}


@pytest.mark.parametrize("function", FUNCTIONS.values())
def test_a_function_holds_the_whole_package_but_for_the_local_stack_and_the_commands(checkout, function):
    source = files(checkout.folder / "src")
    wanted = {name for name in source if not {"local", "cli", "__pycache__"} & set(Path(name).parts)}
    assert files(checkout.built / function) == wanted
    assert {".sql", ".pem", ".html"} <= {Path(name).suffix for name in wanted}


def test_the_layer_holds_the_pinned_packages_and_no_others(checkout):
    lines = (ROOT / "layers/runtime/requirements.txt").read_text().splitlines()
    wanted = {line.replace("==", "_").lower().replace("-", "_") for line in lines if "==" in line}
    assert pins(checkout.built / "RuntimeLayer") == wanted
    assert not [name for name in wanted if name.startswith(("rich", "typer", "pyjwt", "cryptography", "moto"))]
    assert machines(checkout.built / "RuntimeLayer") == {"x86_64"}


def test_it_fits_in_a_lambda_function_with_room_for_extensions(checkout):
    parts = [checkout.built / name for name in ("ApiFunction", "RuntimeLayer", "ExtensionsLayer")]
    assert sum(path.stat().st_size for part in parts for path in part.rglob("*")) < 125 * 2**20  # of 250 MiB


def test_every_module_imports_from_the_layer_alone(checkout):
    """The emulator's functions can also see its own packages, which could hide a missing one."""
    known = {
        "Topic": f"arn:aws:sns:{wiring.REGION}:{wiring.ACCOUNT}:topic",
        "Queue": "https://queue.invalid",
        "HttpApi.ApiEndpoint": "https://api.invalid",
    }
    paths = [checkout.built / "ApiFunction", checkout.built / "RuntimeLayer/python"]
    command = [SAM_BIN / "python", "-I", "-S", "-B", "-c", IMPORT_EVERYTHING, *paths]
    done = subprocess.run(command, env=Template(known=known).environment("api"), capture_output=True, text=True)
    assert done.stdout == "(3, 13) binary\n", done.stderr


def test_arm64_builds(emulator, checkout, tmp_path):
    arm = Checkout(tmp_path, emulator)
    arm.sam("build", Architecture="arm64")
    assert machines(arm.built / "RuntimeLayer") == {"arm64"}
    assert pins(arm.built / "RuntimeLayer") == pins(checkout.built / "RuntimeLayer")


def test_an_extension_cannot_change_the_version_of_a_runtime_package(emulator, tmp_path):
    checkout = Checkout(tmp_path, emulator)
    with (tmp_path / "layers/extensions/requirements.txt").open("a") as requirements:
        requirements.write("six==1.16.0\n")
    assert "six" in checkout.sam("build", "ExtensionsLayer", succeeds=False)
