"""The released code, taken from the repository's history, for tests and benchmarks to run beside today's."""

import functools
import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

RELEASES = {"0.1.0": "e2af979", "0.2.0": "5ae5fc3"}
RELEASE = RELEASES["0.2.0"]  # the latest
REPOSITORY = Path(__file__).resolve().parents[2]


@functools.cache
def unpacked(commit: str = RELEASE) -> Path:
    """The root of the latest release's tree, or another commit's. It is unpacked once, where git ignores it."""
    root = REPOSITORY / ".releases" / commit
    if not root.exists():
        root.parent.mkdir(exist_ok=True)
        (root.parent / ".gitignore").write_text("*\n")
        with tempfile.TemporaryDirectory(dir=root.parent) as scratch:
            tree = Path(scratch, "tree")
            with tarfile.open(fileobj=io.BytesIO(_archive(commit))) as archive:
                archive.extractall(tree, filter="data")
            try:
                tree.rename(root)  # In one step, so that no other process sees half a tree.
            except OSError:
                if not root.exists():
                    raise
    return root


def python_path(commit: str = RELEASE) -> str:
    """A `PYTHONPATH` under which `import authwire` finds that commit, ahead of the installed package."""
    return os.fspath(unpacked(commit) / "src")


def _archive(commit: str) -> bytes:
    done = subprocess.run(["git", "archive", commit], cwd=REPOSITORY, capture_output=True)
    if done.returncode:
        raise RuntimeError(
            f"The commit {commit} is needed, and git cannot find it here. Use a full clone, or run "
            f"`git fetch --unshallow`. git said: {done.stderr.decode().strip()}"
        )
    return done.stdout
