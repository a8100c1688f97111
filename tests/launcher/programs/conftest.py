import shutil
import subprocess
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    folder = tmp_path_factory.mktemp("built")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, "-o", folder / "gifts", EXAMPLES / "gifts.c"], check=True)
    subprocess.run(["cc", "-o", folder / "probe", Path(__file__).with_name("probe.c")], check=True)
    shutil.copy(EXAMPLES / "gifts_script.py", folder)
    return folder


@pytest.fixture
def here(built, tmp_path, monkeypatch):
    """The working directory, with the programs in it."""
    shutil.copytree(built, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
