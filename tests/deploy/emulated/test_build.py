"""What `sam build` makes."""

import hashlib
import os
import subprocess
from pathlib import Path

import pytest

from tests.deploy.emulated.artifacts import Unpacked, environment
from tests.deploy.emulated.emulator import SAM_BIN, Checkout
from tests.deploy.template import FUNCTIONS, ROOT

IMPORT_EVERYTHING = """
import importlib, pkgutil, sys
sys.path[:0] = sys.argv[1:]
import authwire
for module in pkgutil.walk_packages(authwire.__path__, "authwire."):
    importlib.import_module(module.name)
import argon2, bcrypt, jsonschema_rs, psycopg
print(sys.version_info[:2], psycopg.pq.__impl__)
"""
PYTHON = SAM_BIN / "python"
PARTS = [*FUNCTIONS.values(), "RuntimeLayer", "ExtensionsLayer"]
ELF_MACHINES = {62: "x86_64", 183: "arm64"}


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def bytecode_for(names):
    sources = [Path(name) for name in names if name.endswith(".py")]
    return {str(path.parent / "__pycache__" / f"{path.stem}.cpython-313.pyc") for path in sources}


def digests(folder):
    return {name: hashlib.sha256((folder / name).read_bytes()).digest() for name in files(folder)}


def pins(layer):
    return {path.name.removesuffix(".dist-info").lower().replace("-", "_") for path in layer.glob("python/*.dist-info")}


def machines(layer):
    return {ELF_MACHINES[path.read_bytes()[18]] for path in layer.rglob("*.so")}


@pytest.mark.parametrize("function", FUNCTIONS.values())
def test_a_function_holds_the_whole_package_but_for_the_local_stack_and_the_commands(checkout, function):
    source = files(checkout.folder / "src")
    wanted = {name for name in source if not {"local", "cli", "__pycache__"} & set(Path(name).parts)}
    assert files(checkout.built / function) == wanted | bytecode_for(wanted)
    assert {".sql", ".pem", ".html"} <= {Path(name).suffix for name in wanted}


def test_the_layer_holds_the_pinned_packages_and_no_others(checkout):
    lines = (ROOT / "layers/runtime/requirements.txt").read_text().splitlines()
    wanted = {line.replace("==", "_").lower().replace("-", "_") for line in lines if "==" in line}
    assert pins(checkout.built / "RuntimeLayer") == wanted
    assert not [name for name in wanted if name.startswith(("rich", "typer", "pyjwt", "pyyaml", "moto"))]
    assert machines(checkout.built / "RuntimeLayer") == {"x86_64"}


def test_it_fits_in_a_lambda_function_with_room_for_extensions(checkout):
    parts = [checkout.built / name for name in ("ApiFunction", "RuntimeLayer", "ExtensionsLayer")]
    assert sum(path.stat().st_size for part in parts for path in part.rglob("*")) < 125 * 2**20  # of 250 MiB


def test_every_module_imports_from_the_layer_alone(checkout):
    """The emulator's functions can also see its own packages, which could hide a missing one."""
    paths = [checkout.built / "ApiFunction", checkout.built / "RuntimeLayer/python"]
    command = [PYTHON, "-I", "-S", "-B", "-c", IMPORT_EVERYTHING, *paths]
    done = subprocess.run(command, env=environment("api"), capture_output=True, text=True)
    assert done.stdout == "(3, 13) binary\n", done.stderr


@pytest.fixture(scope="module")
def unpacked(checkout, tmp_path_factory):
    return Unpacked(checkout.built, tmp_path_factory.mktemp("unpacked"))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_cold_start_compiles_nothing(unpacked, function):
    _, compiled = unpacked.start(PYTHON, function)
    assert compiled == []


def test_a_function_edited_after_the_build_runs_as_edited(unpacked):
    handler = unpacked.folder / "RelayFunction/authwire/handlers/relay.py"
    source = handler.read_text()
    handler.write_text(f"{source}edited = True\n")
    try:
        assert unpacked.start(PYTHON, "relay")[1] == [str(handler)]
    finally:
        handler.write_text(source)


def test_no_path_of_this_machine_is_shipped(checkout):
    paths = [os.fsencode(path) for path in (checkout.folder, SAM_BIN.parent, SAM_BIN.resolve().parent)]
    for part in PARTS:
        for name in files(checkout.built / part):
            content = (checkout.built / part / name).read_bytes()
            assert not any(path in content for path in paths), name


def test_a_build_in_another_folder_gives_the_same_bytes(emulator, checkout, tmp_path):
    """SAM names an upload by its files' contents, so the same bytes leave the stack as it is."""
    again = Checkout(tmp_path, emulator)
    for path in (tmp_path / "src").rglob("*.py"):
        path.touch()
    again.sam("build")
    for part in PARTS:
        assert digests(again.built / part) == digests(checkout.built / part), part


def test_extensions_are_compiled_and_their_working_files_left_out(emulator, checkout, tmp_path):
    own = Checkout(tmp_path, emulator)
    layer = tmp_path / "layers/extensions"
    (layer / "company.py").write_text("import humanize\n\n\ndef setup(app):\n    pass\n")
    (layer / "db.pem").write_text("a certificate")
    (layer / ".env").write_text("PASSWORD=secret")
    with (layer / "requirements.txt").open("a") as requirements:
        requirements.write("humanize==4.17.0\n")
    own.sam("build", "ExtensionsLayer")
    for part in set(PARTS) - {"ExtensionsLayer"}:
        (own.built / part).symlink_to(checkout.built / part)

    shipped = files(own.built / "ExtensionsLayer/python")
    assert {"company.py", "db.pem", "humanize/__init__.py"} <= shipped
    assert ".env" not in shipped
    assert Unpacked(own.built, tmp_path / "unpacked").start(PYTHON, "api", AUTHWIRE_EXTENSIONS="company")[1] == []


def test_arm64_builds(emulator, checkout, tmp_path):
    arm = Checkout(tmp_path, emulator)
    (tmp_path / "layers/extensions/requirements.txt").write_text("markupsafe==3.0.4\n")  # it has a compiled part
    arm.sam("build", Architecture="arm64")
    assert machines(arm.built / "ExtensionsLayer") == {"arm64"}
    shipped = files(arm.built / "RuntimeLayer")
    assert bytecode_for(shipped) <= shipped
    assert machines(arm.built / "RuntimeLayer") == {"arm64"}
    assert pins(arm.built / "RuntimeLayer") == pins(checkout.built / "RuntimeLayer")


def test_an_extension_cannot_change_the_version_of_a_runtime_package(emulator, tmp_path):
    checkout = Checkout(tmp_path, emulator)
    with (tmp_path / "layers/extensions/requirements.txt").open("a") as requirements:
        requirements.write("six==1.16.0\n")
    assert "six==1.16.0" in checkout.sam("build", "ExtensionsLayer", succeeds=False)
