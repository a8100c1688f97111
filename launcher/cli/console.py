"""The two streams that commands write to, and the statuses that they end with."""

import errno
import io
import os
import select
import sys
from typing import Any

from rich.console import Console
from rich.text import Text

from launcher.escaping import printable

EXIT = {"converged": 0, "not-converged": 1, "bad-input": 2, "failed": 3, "interrupted": 130}


class _Outlet(io.FileIO):
    """A descriptor whose reader may go away, which is no reason to end a run or fail it."""

    was_terminal = False

    def write(self, data: Any) -> int:
        try:
            while (written := super().write(data)) is None:  # someone made it non-blocking
                select.select([], [self], [])
        except OSError as error:
            gone = error.errno == errno.EPIPE or (error.errno == errno.EIO and self.was_terminal)
            # Whatever went wrong must not do so again as Python exits, and change the status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            if not gone and self.fileno() == 1:
                raise OSError(error.errno, error.strerror, "standard output") from None
            return len(data)
        return written


def guard_streams() -> None:
    """Let the standard streams outlast a closed pipe or terminal, and take any name."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        elif stream is getattr(sys, f"__{name}__"):
            outlet = _Outlet(stream.fileno(), "w", closefd=False)
            outlet.was_terminal = outlet.isatty()
            buffer, errors = io.BufferedWriter(outlet), "backslashreplace"
            setattr(
                sys, name, io.TextIOWrapper(buffer, stream.encoding, errors, line_buffering=True)
            )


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
