import pytest


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty working directory, and a shrinker that tries few seeds."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("launcher.check.shrinker._SEEDS", 2)
    return tmp_path
