"""The two streams that commands write to, and the statuses that they end with."""

import os
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from launcher.escaping import printable

if TYPE_CHECKING:
    pass

EXIT = {"converged": 0, "not-converged": 1, "bad-input": 2, "failed": 3, "interrupted": 130}


class _Console(Console):
    def __init__(self, stderr: bool) -> None:
        # Names come from users' files, so nothing that is printed may be read as markup.
        super().__init__(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=stderr)

    def on_broken_pipe(self) -> None:
        """Nobody reads any more, which is no reason to end a run."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out, err = _Console(stderr=False), _Console(stderr=True)


def show_notes(notes: list[str]) -> None:
    for note in notes:
        err.print(f"note: {printable(note)}", style="dim")


def complain(cause: str) -> None:
    lines = "\n".join(map(printable, cause.split("\n")))
    err.print(Text.assemble(("error: ", "bold red"), lines))
