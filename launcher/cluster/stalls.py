"""Notices when the launcher was not running: stopped by a signal, or with its whole machine."""

from time import monotonic, thread_time

CHECK_INTERVAL = 0.05  # `check` is called at least this often
LONG_STALL = 0.25  # a shorter wait is the scheduler's ordinary work, and holds up no worker


class StallDetector:
    def __init__(self) -> None:
        self.longest = 0.0
        self._lost = 0.0
        self._checked, self._cpu = monotonic(), thread_time()

    def check(self) -> float:
        """Return the seconds lost to long stalls so far."""
        now, cpu = monotonic(), thread_time()
        gap = now - self._checked - CHECK_INTERVAL
        if gap > LONG_STALL and cpu - self._cpu < 0.02 + gap / 25:  # not merely busy
            self.longest = max(self.longest, gap)
            self._lost += gap
        self._checked, self._cpu = now, cpu
        return self._lost

    def awake(self) -> float:
        """A clock that stands still during long stalls."""
        lost = self.check()
        return self._checked - lost
