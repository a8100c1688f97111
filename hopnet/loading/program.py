"""A protocol that is a program, named `exec:COMMAND`: its words, its folder and its files."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hopnet.errors import InputError, RunError, explain
from hopnet.loading.user_code import Code

PREFIX = "exec:"


@dataclass(frozen=True)
class Program(Code):
    """Unlike a class's code it stays on the disk, so only its checksums travel with a run."""

    words: tuple[str, ...] = ()
    executable: str = ""  # the file that the first word leads to
    folder: str = ""
    main: str = ""  # the first of its files that is in the folder, or else the executable
    checksums: Mapping[str, str] = field(default_factory=dict)  # of each file that it names

    def record(self) -> dict[str, Any]:
        others = dict(self.checksums)
        record = {"command": [*self.words], "path": self.main, "sha256": others.pop(self.main)}
        return record | {"imports": others} if others else record

    def check_unchanged(self) -> None:
        try:
            if _checksum(self.main) != self.checksums[self.main]:
                raise RunError(f"{self.main} has changed since the first run began")
        except OSError as error:
            raise RunError(f"cannot read {explain(error)}") from None


def find_program(name: str, folder: str | None) -> Program:
    """It runs from `folder`, unless only the working directory has the files that it names."""
    words = _words(name)
    # A file may also be named as in --table=links.csv.
    named = [*words, *(word.partition("=")[2] for word in words[1:] if "=" in word)]
    relative = [word for word in named if not os.path.isabs(word)]
    if _on_path(words[0]):
        relative.remove(words[0])
    places = [os.path.abspath(place) for place in (folder or ".", ".")]
    folder = next((place for place in places if _files(relative, place)), places[0])
    if not os.path.isdir(folder):
        raise InputError(f"protocol.folder: {folder} is not a folder")
    executable = _executable(name, words[0], folder)
    files = [executable, *_files(named[1:], folder)]
    try:
        checksums = {file: _checksum(file) for file in files}
    except OSError as error:
        raise InputError(f"protocol.name: cannot run {name!r}: {explain(error)}") from None
    main = next((file for file in files if file.startswith(os.path.join(folder, ""))), executable)
    return Program(
        name, words=words, executable=executable, folder=folder, main=main, checksums=checksums
    )


def _words(name: str) -> tuple[str, ...]:
    try:
        words = tuple(shlex.split(name.removeprefix(PREFIX)))
    except ValueError as error:
        raise InputError(f"protocol.name: cannot split {name!r} into words: {error}") from None
    if not (words and words[0]) or "\0" in name:
        raise InputError(f"protocol.name: {name!r} names no command; write one as in exec:./node")
    return words


def _files(words: list[str], folder: str) -> list[str]:
    paths = (os.path.normpath(os.path.join(folder, word)) for word in words)
    return [path for path in paths if os.path.isfile(path)]


def _on_path(word: str) -> str | None:
    """As `shutil.which`, whose module would cost each worker a megabyte."""
    files = (
        file for place in os.get_exec_path() for file in _files([word], os.path.abspath(place))
    )
    return None if os.sep in word else next((f for f in files if os.access(f, os.X_OK)), None)


def _executable(name: str, word: str, folder: str) -> str:
    if found := _on_path(word):
        return found
    path = os.path.normpath(os.path.join(folder, word))
    if not os.path.isfile(path):
        where = folder if os.sep in word else f"PATH or {folder}"
        cause = f"there is no file {word!r} in {where}; build it, or set protocol.folder"
    elif not os.access(path, os.X_OK):
        cause = f"{path} is not executable; compile it, use chmod +x, or name its interpreter first"
    else:
        return path
    raise InputError(f"protocol.name: cannot run {name!r}: {cause}")


def _checksum(path: str) -> str:
    import hashlib  # here, because every worker loads this module

    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
