"""Builds a layer for `sam build`, with the bytecode that SAM's own Python builder leaves out.

Lambda's folders are read-only, so without bytecode every cold start compiles all that it imports.
The same input gives the same bytes wherever it is built, so that deploying it again changes nothing.
"""

import argparse
import compileall
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from py_compile import PycInvalidationMode

LAYERS = Path(__file__).resolve().parent
LAMBDA_GLIBC_MINOR = 34  # Amazon Linux 2023 has glibc 2.34

# What a working folder gathers, some of it secret. SAM's own builder leaves these out too.
NOT_SHIPPED = shutil.ignore_patterns(
    *(".aws-sam", ".chalice", ".git", ".gitignore", ".idea", ".vscode", ".python-version"),
    *(".env", ".venv", "venv", "venv.bak", "env", "env.bak", "ENV", ".Python"),
    *("__pycache__", "*.pyc", "*.so", "*.egg", "*.egg-info", "pip-log.txt", "pip-delete-this-directory.txt"),
    *(".cache", ".coverage", "htmlcov", ".nox", ".tox", ".pytest_cache", ".ruff_cache"),
    *(".dmypy.json", ".mypy_cache", ".pyre"),
)


def pip(*arguments: str | Path, folder: Path | None = None) -> None:
    command = [sys.executable, "-I", "-m", "pip", "--disable-pip-version-check", "--no-input", *arguments]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        sys.exit(f"pip could not get the layer's packages for Python 3.13 on Lambda:\n{done.stdout}")


def install(machine: str, target: Path, *requirements: str | Path) -> None:
    """Installs exactly these, from wheels that run on Lambda, whatever machine this is."""
    platforms = [f"manylinux_2_{minor}" for minor in range(LAMBDA_GLIBC_MINOR, 4, -1)] + ["manylinux2014"]
    options = [f"--platform={platform}_{machine}" for platform in platforms]
    options += ["--implementation=cp", "--python-version=3.13", "--only-binary=:all:", "--no-deps", "--no-compile"]
    pip("install", *options, "--target", target, *requirements)

    # A package's commands start with the path of this Python, and its RECORD has their hashes.
    shutil.rmtree(target / "bin", ignore_errors=True)
    for record in target.glob("*.dist-info/RECORD"):
        lines = record.read_bytes().splitlines(keepends=True)
        record.write_bytes(b"".join(line for line in lines if not line.startswith(b"../")))


def runtime(machine: str, target: Path) -> None:
    install(machine, target, "--requirement", LAYERS / "runtime/requirements.txt")


def extensions(machine: str, target: Path) -> None:
    source = LAYERS / "extensions"
    requirements = source / "requirements.txt"
    if requirements.exists():
        with tempfile.TemporaryDirectory() as wheels:
            # This finds the dependencies, and makes a wheel of any package that is published only as source.
            pip("wheel", "--wheel-dir", wheels, "--requirement", requirements, folder=source)
            pins = sorted("==".join(wheel.name.split("-")[:2]) for wheel in Path(wheels).glob("*.whl"))
            if pins:
                install(machine, target, "--find-links", wheels, *indexes(requirements, Path(wheels)), *pins)
    shutil.copytree(source, target, ignore=NOT_SHIPPED, dirs_exist_ok=True)


def indexes(requirements: Path, scratch: Path) -> list[str | Path]:
    """Arguments that make pip look wherever the requirements file says to."""
    options = ("-i", "--index-url", "--extra-index-url", "--no-index", "--trusted-host")
    lines = [line for line in requirements.read_text("utf-8-sig").splitlines() if line.lstrip().startswith(options)]
    (scratch / "indexes.txt").write_text("\n".join(lines), "utf-8")
    return ["--requirement", scratch / "indexes.txt"]


def compile_bytecode(target: Path) -> None:
    """A zip loses the files' times, so the bytecode must not depend on them. Nobody can edit a layer's source.

    A file that does not compile is reported and shipped as it is: packages hold templates that nothing imports.
    """
    mode = PycInvalidationMode.UNCHECKED_HASH
    compileall.compile_dir(target, ddir="/opt/python", force=True, quiet=1, optimize=0, invalidation_mode=mode)


def main() -> None:
    builders = {"runtime": runtime, "extensions": extensions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layer", choices=builders)
    parser.add_argument("machine", choices=["x86_64", "aarch64"])
    parser.add_argument("artifacts", type=Path)
    arguments = parser.parse_args()
    target = arguments.artifacts / "python"
    builders[arguments.layer](arguments.machine, target)
    compile_bytecode(target)


if __name__ == "__main__":
    main()
