"""The released versions, for tests that run one beside this one.

old = released.unpack(tmp_path, released.V0_2)
subprocess.run([*released.PYTHON, "-m", "launcher", "node", ...], env=released.environment(old))
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

COMMITS = V0_1, V0_2 = "9da5ac3", "f9dda59"
ROOT = Path(__file__).parents[2]
# Without -P, a checkout in the working directory would be imported instead.
PYTHON = (sys.executable, "-P")
# Stands in the stored files for the folder in which they were made.
HOME = "/<home>"


def data(commit):
    """`written` there is what a user of the release wrote, and `made` what the release stored.

    The package `make` says where they came from. Never change them to make a test pass.
    """
    return ROOT / "tests/data" / commit


def lines(commit, name):
    """The records of a file in `made` that has one on each line."""
    return list(map(json.loads, (data(commit) / "made" / name).read_text().splitlines()))


def unpack(folder, commit):
    """Put a release's packages in a new folder inside this one. Skips the test without git."""
    command = ["git", "-C", ROOT, "archive", commit, "hopnet", "launcher", "configs"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"there is no git history with commit {commit}")
    tree = Path(folder) / commit
    tree.mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    where = "import hopnet, launcher; print(hopnet.__path__[0]); print(launcher.__path__[0])"
    found = subprocess.check_output([*PYTHON, "-c", where], env=environment(tree), text=True)
    assert found.splitlines() == [str(tree / "hopnet"), str(tree / "launcher")]
    return tree


def environment(tree):
    """One in which `PYTHON` imports hopnet from this tree, and `tests` from the checkout."""
    return os.environ | {"PYTHONPATH": f"{tree}{os.pathsep}{ROOT}"}


def replace_in_files(folder, old, new):
    for path in folder.rglob("*"):
        if path.suffix in (".toml", ".json") and old in (text := path.read_text()):
            path.write_text(text.replace(old, new))
