"""An event loop on a thread of its own, on which a live run is kept.

So the run goes on whatever the caller does with its own loop or thread. That matters twice over:
the kernel kills a worker when the thread that started it ends.
"""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from hopnet.errors import RunError, cause_of

T = TypeVar("T")


class LoopThread:
    def __init__(self) -> None:
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="hopnet", daemon=True)
        try:
            self._thread.start()
        except RuntimeError as error:
            self.loop.close()
            raise RunError(cause_of(error)) from None

    def submit(self, job: Coroutine[Any, Any, T]) -> Future[T]:
        try:
            return asyncio.run_coroutine_threadsafe(job, self.loop)
        except RuntimeError:
            job.close()
            raise RunError("the cluster has been stopped") from None

    def close(self) -> None:
        """Wait for the jobs that are left, which must be about to end."""
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()

    def _serve(self) -> None:
        self.loop.run_forever()
        self.loop.run_until_complete(self._finish())
        self.loop.close()

    async def _finish(self) -> None:
        await asyncio.sleep(0)
        while left := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(left)
