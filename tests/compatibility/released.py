"""The released version, for tests that run it beside this one.

old = released.unpack(tmp_path)
subprocess.run([*released.PYTHON, "-m", "launcher", "node", ...], env=released.environment(old))
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

COMMIT = "9da5ac3"
ROOT = Path(__file__).parents[2]
# Without -P, a checkout in the working directory would be imported instead.
PYTHON = (sys.executable, "-P")


def unpack(folder):
    """Put the release's packages in a new folder inside this one. Skips the test without git."""
    command = ["git", "-C", ROOT, "archive", COMMIT, "hopnet", "launcher", "configs"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"there is no git history with commit {COMMIT}")
    tree = Path(folder) / COMMIT
    tree.mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    where = "import hopnet, launcher; print(hopnet.__path__[0]); print(launcher.__path__[0])"
    found = subprocess.check_output([*PYTHON, "-c", where], env=environment(tree), text=True)
    assert found.splitlines() == [str(tree / "hopnet"), str(tree / "launcher")]
    return tree


def environment(tree):
    """One in which `PYTHON` imports hopnet from this tree."""
    return os.environ | {"PYTHONPATH": str(tree)}
