"""How a command that runs until it is stopped comes to its end."""

import asyncio
import signal
from contextlib import suppress

from hopnet.errors import RunError, explain


class Lifetime:
    """Ends with a signal, with an error in any callback, or when standard output is gone."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.over: asyncio.Future[None] = self._loop.create_future()
        self._loop.set_exception_handler(
            lambda loop, context: self.end(context.get("exception") or RunError(context["message"]))
        )
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self.end)

    def end(self, error: BaseException | None = None) -> None:
        if not self.over.done():
            self.over.set_exception(error) if error else self.over.set_result(None)

    def output_failed(self, error: OSError) -> None:
        """May be called from any thread."""
        failure = RunError(f"cannot write to standard output: {explain(error)}")
        with suppress(RuntimeError):  # the loop has closed
            quiet = isinstance(error, BrokenPipeError)
            self._loop.call_soon_threadsafe(self.end, None if quiet else failure)
