"""When a node may send again, if it may only be on the air for a share of the time."""

import random
from collections import deque

_HOUR = 3600.0
# Nodes that all wait exactly as long as they must would meet again with every frame.
_SCATTER = 0.1


class DutyCycle:
    """Each frame is followed by a silence in proportion, as in LoRaWAN.

    That alone could let an hour end with one frame too many, and the law counts by the hour. So a
    frame also waits until no hour that it falls in would hold more than the share.
    """

    def __init__(self, share: float, rng: random.Random) -> None:
        self._share, self._rng = share, rng
        self._silent_until = self._silence = 0.0
        self._recent: deque[tuple[float, float]] = deque()  # each frame's end and length
        self._used = 0.0  # the sum of those lengths

    def allows(self, seconds: float) -> bool:
        """Whether a frame of this length fits even an hour that holds no other."""
        return seconds <= self._share * _HOUR

    def has_room(self, now: float, seconds: float) -> bool:
        """Whether the hour has. An acknowledgement asks no more, since it cannot wait."""
        return self._with_room(now, seconds) == now

    def is_free(self, now: float, seconds: float) -> bool:
        return now >= self._silent_until and self.has_room(now, seconds)

    def earliest(self, now: float, seconds: float) -> float:
        """When a frame of this length may begin."""
        begin = self._with_room(max(now, self._silent_until), seconds)
        return begin if begin == now else begin + _SCATTER * self._silence * self._rng.random()

    def _with_room(self, begin: float, seconds: float) -> float:
        used = self._used + seconds
        for end, length in self._recent:
            if used <= self._share * _HOUR:
                break
            begin, used = max(begin, end + _HOUR - seconds), used - length
        return begin

    def spend(self, now: float, seconds: float) -> None:
        self._silence = seconds * (1 / self._share - 1)
        self._silent_until = max(now, self._silent_until) + seconds + self._silence
        self._recent.append((now + seconds, seconds))
        self._used += seconds
        while self._recent[0][0] <= now - _HOUR:
            self._used -= self._recent.popleft()[1]
