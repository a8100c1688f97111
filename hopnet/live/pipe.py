"""One end of the line between the launcher and a worker. Sending never waits for the other end.

It is an inherited socket pair with no name, so nobody else can connect to it, and faults never
touch it. That is also why pickle is safe here and nowhere else.
"""

import asyncio
import pickle
import select
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_HEADER = struct.Struct(">I")
_CHUNK = 2**16


class ControlPipe:
    def __init__(self, sock: socket.socket, on_readable: Callable[[], None]) -> None:
        sock.setblocking(False)
        sock.set_inheritable(False)
        self._socket, self._loop = sock, asyncio.get_running_loop()
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._loop.add_reader(sock.fileno(), on_readable)

    @property
    def behind(self) -> bool:
        """True while the other end has not made room for all that was sent."""
        return bool(self._outgoing)

    def send(self, message: object) -> None:
        body, behind = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), self.behind
        self._outgoing += _HEADER.pack(len(body))
        self._outgoing += body
        if not behind:
            self._write()
            if self._outgoing:
                self._loop.add_writer(self._socket.fileno(), self._on_writable)

    def flush(self) -> None:
        """Block until all is sent, for a process that is about to stop."""
        while self._outgoing:
            self._wait(select.POLLOUT)
            self._write()

    def receive(self, block: bool = False) -> Any:
        """The next message, or None if there is none yet. EOFError when the other end is gone."""
        incoming = self._incoming
        while True:
            if len(incoming) >= _HEADER.size:
                end = _HEADER.size + _HEADER.unpack_from(incoming)[0]
                if len(incoming) >= end:
                    body = incoming[_HEADER.size : end]
                    del incoming[:end]
                    return pickle.loads(body)
            try:
                if not (more := self._socket.recv(_CHUNK)):
                    raise EOFError
                incoming += more
            except ConnectionError:
                raise EOFError from None
            except BlockingIOError:
                if not block:
                    return None
                self.flush()
                self._wait(select.POLLIN)

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            with suppress(RuntimeError):  # the loop has been closed
                self._loop.remove_reader(self._socket.fileno())
                self._loop.remove_writer(self._socket.fileno())
            self._socket.close()

    def _on_writable(self) -> None:
        self._write()
        if not self._outgoing:
            self._loop.remove_writer(self._socket.fileno())

    def _write(self) -> None:
        try:
            del self._outgoing[: self._socket.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:
            self._outgoing.clear()  # the other end is gone, which `receive` will report

    def _wait(self, event: int) -> None:
        poll = select.poll()
        poll.register(self._socket, event)
        poll.poll()
