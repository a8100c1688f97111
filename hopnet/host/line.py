"""The serial line or TCP connection to a modem, opened again whenever it breaks."""

import asyncio
import errno
import fcntl
import os
import socket
import sys
import termios
from collections.abc import Callable
from contextlib import ExitStack, suppress

from hopnet.errors import explain
from hopnet.host.modem import Endpoint, Modem
from hopnet.wire.kiss import KissReader, enclose

_RETRY = 1.0
_CONNECT = 5.0  # seconds for each of a host's addresses
_DEAD = 30  # seconds with no TCP acknowledgement: the other machine has lost power or its cable
_BLOCK = 4096  # bytes read at a time, so that a babbling line cannot starve the timers
_HINTS = {
    errno.EACCES: "permission denied; is this user in the device's group, often dialout?",
    errno.ENOTTY: "it is not a serial device",
    errno.EAGAIN: "another program is using it",
    errno.ETIMEDOUT: "it does not answer",
}


class Line:
    def __init__(self, modem: Modem, hear: Callable[[bytes], None]) -> None:
        """`hear` gets each data frame that the modem has received."""
        self._modem, self._hear = modem, hear
        self.fault = f"the modem at {modem.address} has not answered yet"
        self._loop = asyncio.get_running_loop()
        self._descriptor: int | None = None
        self._task = self._loop.create_task(self._keep_open())

    @property
    def idle(self) -> bool:
        """Whether it is open, and the kernel has passed on all that was written."""
        if self._descriptor is None:
            return False
        with suppress(OSError):  # not every system can tell
            return not any(fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4)))
        return True

    def write(self, frame: bytes) -> None:
        """A frame that does not fit is lost, as it might be on the air."""
        if self._descriptor is not None:
            with suppress(OSError):  # the reader will learn the cause
                os.write(self._descriptor, enclose(frame))

    def close(self) -> None:
        self._descriptor = None
        self._task.cancel()

    async def _keep_open(self) -> None:
        address = self._modem.address
        while True:
            try:
                with ExitStack() as stack:
                    if isinstance(address, Endpoint):
                        descriptor = stack.enter_context(await _connect(address)).fileno()
                    else:
                        descriptor = _open_serial(address, self._modem.baud, stack)
                    await self._read_until_closed(descriptor)
                cause = "it has closed the connection"
            except OSError as error:
                cause = _cause(error)
            self.fault = f"cannot reach the modem at {address}, and will keep trying: {cause}"
            await asyncio.sleep(_RETRY)

    async def _read_until_closed(self, descriptor: int) -> None:
        reader, closed = KissReader(), self._loop.create_future()

        def read() -> None:
            if closed.done() or self._descriptor is None:
                return
            try:
                data = os.read(descriptor, _BLOCK)
            except BlockingIOError:
                return
            except OSError as error:
                closed.set_exception(error)
                return
            if not data:
                closed.set_result(None)
            for frame in reader.feed(data):
                self._hear(frame)

        self._descriptor, self.fault = descriptor, ""
        self._loop.add_reader(descriptor, read)
        try:
            await closed
        finally:
            self._descriptor = None
            self._loop.remove_reader(descriptor)


def _cause(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return explain(error)
    # asyncio's own words for a failed connection repeat the address.
    number = error.errno or errno.ETIMEDOUT
    return _HINTS.get(number) or explain(OSError(number, os.strerror(number)))


async def _connect(endpoint: Endpoint) -> socket.socket:
    loop, failure = asyncio.get_running_loop(), OSError()
    try:  # only a name needs the resolver's thread
        found = socket.getaddrinfo(*endpoint, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await loop.getaddrinfo(*endpoint, type=socket.SOCK_STREAM)
    for family, kind, _, _, address in found:
        try:
            with ExitStack() as stack:
                sock = stack.enter_context(socket.socket(family, kind))
                sock.setblocking(False)
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if sys.platform == "linux":
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * _DEAD)
                async with asyncio.timeout(_CONNECT):
                    await loop.sock_connect(sock, address)
                stack.pop_all()
            return sock
        except OSError as error:
            failure = error
    raise failure


def _open_serial(path: str, baud: int, stack: ExitStack) -> int:
    """Raw, with 8 data bits, no parity and no flow control, as KISS asks."""
    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    stack.callback(os.close, descriptor)
    # Two readers would each get a part of every frame.
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    speed, control = getattr(termios, f"B{baud}"), termios.CS8 | termios.CREAD | termios.CLOCAL
    try:
        special = termios.tcgetattr(descriptor)[-1]
        special[termios.VMIN], special[termios.VTIME] = 1, 0
        termios.tcsetattr(descriptor, termios.TCSANOW, [0, 0, control, 0, speed, speed, special])
        termios.tcflush(descriptor, termios.TCIFLUSH)
    except termios.error as error:
        raise OSError(*error.args) from None
    return descriptor
