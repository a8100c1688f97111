"""A node's standard error. Each kind of line has its own allowance, which comes back with time."""

from collections import Counter
from collections.abc import Callable, Mapping

from hopnet.host.warnings import Subject
from launcher.escaping import printable

_BURST = 20
_REFILL = 3.0  # seconds for each further line of a kind


class Log:
    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write
        self._spent_until: dict[str, float] = {}
        self._withheld: Counter[tuple[str, str]] = Counter()
        self._told: dict[Subject, str] = {}

    def event(self, now: float, level: str, about: str, text: str) -> None:
        """Say that something happened. What is over the allowance is counted."""
        if not self._say(now, about, f"{level}: {text}"):
            self._withheld[level, about] += 1

    def update(self, now: float, troubles: Mapping[Subject, str]) -> None:
        """Say which troubles began or ended. What is over the allowance waits for its turn."""
        for subject in [each for each in self._told if each not in troubles]:
            self._write(f"resolved: {printable(self._told.pop(subject).partition(';')[0])}\n")
        for subject, text in troubles.items():
            if self._told.get(subject) != text and self._say(now, subject[0], f"warning: {text}"):
                self._told[subject] = text
        for (level, about), count in list(self._withheld.items()):
            if self._say(now, about, f"{level}: {count:,} more lines about {about} were not shown"):
                del self._withheld[level, about]

    def _say(self, now: float, kind: str, line: str) -> bool:
        spent_until = max(now, self._spent_until.get(kind, now)) + _REFILL
        if spent_until - now > _BURST * _REFILL + 1e-6:
            return False
        self._spent_until[kind] = spent_until
        self._write(f"{printable(line)}\n")
        return True
