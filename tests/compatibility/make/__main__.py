import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.compatibility import released

RECIPES = {released.V0_1: "release_0_1", released.V0_2: "release_0_2"}
# The installed entry point names a module that release 0.1 does not have.
PYTEST = ["-m", "pytest", "-p", "no:hopnet", "-p", "launcher.pytest_plugin"]


def main(commit):
    data = released.data(commit)
    with tempfile.TemporaryDirectory() as folder:
        work = shutil.copytree(data / "written", Path(folder) / "work")
        environment = released.environment(released.unpack(folder, commit))
        options = {"cwd": work, "env": environment, "check": True}
        for program in sorted(work.glob("*.py")):
            runner = PYTEST if program.name == "fixture.py" else []
            subprocess.run([sys.executable, *runner, program.name], **options)
        (work / "made").mkdir()
        subprocess.run([*released.PYTHON, "-m", f"{__package__}.{RECIPES[commit]}"], **options)
        # The only change to anything made: its notes of where the input files were.
        released.replace_in_files(work / "made", str(work), released.HOME)
        shutil.copytree(work / "made", data / "made")


main(*sys.argv[1:])
