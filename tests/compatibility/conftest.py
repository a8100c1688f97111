import shlex
import shutil
import signal

import pytest
from typer.testing import CliRunner

from hopnet import InputError
from launcher.cli.app import app
from tests.compatibility import released


@pytest.fixture
def commit():
    """The release whose files are in `home`. A module or a parameter may name another."""
    return released.V0_2


@pytest.fixture
def home(tmp_path, monkeypatch, commit):
    """The working directory, laid out as the user of the release left it."""
    shutil.copytree(released.data(commit) / "written", tmp_path, dirs_exist_ok=True)
    shutil.copytree(released.data(commit) / "made", tmp_path / "made")
    released.replace_in_files(tmp_path / "made", released.HOME, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def hopnet(home, monkeypatch):
    """Runs a command line in this process, checks its status and returns its standard output."""
    monkeypatch.setattr("launcher.sweep.cores", lambda: 1)
    # `hopnet run` takes the process for its own: it adopts orphans, and ends deaf to signals.
    monkeypatch.setattr("hopnet.loading.subprocesses.adopt_orphans", lambda: None)

    def call(line, status=0):
        handlers = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)}
        try:
            done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        except InputError:
            if status == 2:
                return ""
            raise
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        assert done.exit_code == status, done.output
        return done.stdout

    return call
