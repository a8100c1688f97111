"""Output that never holds a node up, however slow its reader: each stream has a thread."""

import io
import os
import select
import threading
from collections import deque
from collections.abc import Callable


class Outlet(io.TextIOBase):
    """Keeps the newest `backlog` texts that are still to be written, and drops older ones."""

    def __init__(
        self, descriptor: int, backlog: int, failed: Callable[[OSError], None] | None = None
    ) -> None:
        """`failed` is called on the outlet's thread, after which nothing more is written."""
        self.dropped = 0
        self._descriptor, self._failed = descriptor, failed
        self._waiting: deque[str] = deque(maxlen=backlog)
        self._writing = False
        self._change = threading.Condition()
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def idle(self) -> bool:
        return not (self._waiting or self._writing)

    def write(self, text: str) -> int:
        with self._change:
            self.dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append(text)
            self._change.notify_all()
        return len(text)

    def drain(self, seconds: float) -> None:
        with self._change:
            self._change.wait_for(lambda: self.idle, seconds)

    def _work(self) -> None:
        while True:
            with self._change:
                self._writing = False
                self._change.notify_all()
                self._change.wait_for(lambda: self._waiting)
                self._writing = True
                data = self._waiting.popleft().encode(errors="backslashreplace")
            try:
                while data:
                    try:
                        data = data[os.write(self._descriptor, data) :]
                    except BlockingIOError:  # someone made it non-blocking
                        select.select([], [self._descriptor], [])
            except OSError as error:
                if self._failed:
                    self._failed(error)
                    return
