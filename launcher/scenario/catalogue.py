"""The ready scenarios that come with hopnet."""

import json
from pathlib import Path

from hopnet.errors import InputError, suggestion

_PACKAGE = Path(__file__).parent.parent
# A wheel has them inside the package; a checkout has them at its top.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def scenarios() -> dict[str, Path]:
    paths = sorted(FOLDER.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(FOLDER).with_suffix("").as_posix(): path for path in paths}


def description(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def copy_of(path: Path) -> str:
    """A scenario's text, made to find the ready recordings from wherever it is saved."""
    text = path.read_text(encoding="utf-8")
    folder = json.dumps(f"{FOLDER / 'recordings'}/", ensure_ascii=False)[:-1]
    return text.replace('"recordings/', folder) if path.parent == FOLDER else text


def find(given: str | Path) -> Path:
    """A file of the user's, or else a ready scenario of that name."""
    path, ready = Path(given), scenarios()
    if path.exists() and not path.is_dir():
        return path
    name = path.as_posix().removeprefix("configs/").removesuffix(".toml")
    if name in ready and (not path.suffix or path.parts[0] == "configs"):
        return ready[name]
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a scenario file")
    hint = suggestion(name, ready) or "; `hopnet scenarios` lists the ready ones"
    raise InputError(f"{path}: no such file or ready scenario{hint}")


def home_of(path: Path) -> str:
    """Where a user's protocol belongs: beside the scenario, unless that is a ready one."""
    return str(Path.cwd() if path.absolute().is_relative_to(FOLDER) else path.absolute().parent)
