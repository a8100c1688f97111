"""The launcher's handle on one worker process."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hopnet import guest
from hopnet.live.control import HEADER, Failure, Report, frame


class WorkerProcess(asyncio.Protocol):
    def __init__(
        self,
        number: int,
        names: list[str],
        on_report: Callable[["WorkerProcess", Report | None], None],
        on_failure: Callable[[str], None],
    ) -> None:
        self.number = number
        self.stopped = False  # by SIGSTOP or SIGKILL, on purpose
        self.unanswered = 0
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        self.label = f"worker {number} (node {', '.join(map(repr, names[:3]))}{more})"
        self._on_report, self._on_failure = on_report, on_failure
        self._buffer = bytearray()
        self._transport: asyncio.Transport | None = None
        self.ending = False  # its exit is no surprise

    async def spawn(self, logs: Path | None) -> None:
        self._log_path = logs / f"worker-{self.number}.log" if logs else None
        # A fresh interpreter, not a fork: a child of a running loop would share its signals. Its
        # own session keeps the terminal's Ctrl-C for the launcher, which then collects the results.
        ours, theirs = socket.socketpair()
        try:
            self._log = self._log_path.open("ab+") if self._log_path else tempfile.TemporaryFile()  # noqa: SIM115
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-Pm",
                    "hopnet.live.worker",
                    str(theirs.fileno()),
                    str(os.getpid()),
                ],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno()],
                env=guest.environment(),
                start_new_session=True,
            )
        except OSError:
            ours.close()
            raise
        finally:
            theirs.close()
        loop = asyncio.get_running_loop()
        self._transport, _ = await loop.create_unix_connection(lambda: self, sock=ours)

    def tell(self, command: object) -> None:
        if self._transport and not self._transport.is_closing():
            self._transport.write(frame(command))

    def ask(self, command: object) -> None:
        self.unanswered += 1
        self.tell(command)

    def kill(self) -> None:
        self.ending = self.stopped = True
        if hasattr(self, "process"):
            self.process.kill()

    def reap(self) -> None:
        if self._transport:
            with suppress(RuntimeError):  # its loop has been closed
                self._transport.abort()
        if hasattr(self, "process"):
            self.process.wait()
        if hasattr(self, "_log"):
            self._log.close()

    async def resume(self) -> None:
        """SIGCONT is lost on a process that has not stopped yet, so first wait until it has."""
        flags = os.WSTOPPED | os.WEXITED | os.WNOHANG | os.WNOWAIT
        with suppress(ChildProcessError):
            while not self.ending and not os.waitid(os.P_PID, self.process.pid, flags):
                await asyncio.sleep(0.001)
        self.process.send_signal(signal.SIGCONT)
        self.stopped = False

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= HEADER.size:
            end = HEADER.size + HEADER.unpack_from(buffer)[0]
            if len(buffer) < end:
                break
            message = pickle.loads(buffer[HEADER.size : end])
            del buffer[:end]
            if isinstance(message, Failure):
                self.ending = True
                self._on_failure(f"{self.label}: {message.cause}{self._where()}")
                return
            self.unanswered -= message is None or message.answer
            self._on_report(self, message)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.ending:
            return
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        code = self.process.returncode
        if code is None:
            how = "closed its channel"
        elif code < 0:
            name = {each.value: each.name for each in signal.Signals}.get(-code, f"signal {-code}")
            how = f"was killed by {name}"
        else:
            how = f"exited with status {code}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
        lines = self._log.read().decode(errors="replace").splitlines()
        last = "" if not lines or lines[-1].endswith("]") else f"; its last output: {lines[-1]}"
        self._on_failure(f"{self.label}, process {self.process.pid}, {how}{last}{self._where()}")

    def _where(self) -> str:
        return f"\nits log is {self._log_path}" if self._log_path else ""
