"""When a modem may be given its next frame. No I/O.

A modem may hold only one frame, and cannot be asked whether it is free. So the next frame waits for
three things: the last has had time to leave, the other stations in range have had their share of
the channel, and the duty cycle's silence is over.
"""

import math
import random

from hopnet.host.modem import Modem

_LONGEST_DEFERRAL = 4  # times a frame's own time, so that a busy channel silences nobody
# Airtimes that are left to each other station. Modems that all wait for a full channel start
# together when it clears, so a crowd must leave a good part of it free.
_ROOM = 1.5
_IN_RANGE = 200  # turns for which a station counts after it was last heard


class Pacer:
    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        self._heard_at: dict[int, float] = {}  # by station
        self._sent_at = self._left_at = self._shared_at = -math.inf
        self._busy = 0.0  # how long the modem needs for the last frame
        self.lawful_at = -math.inf  # by the duty cycle alone

    @property
    def free_at(self) -> float:
        return max(self._left_at, self._shared_at, self.lawful_at)

    @property
    def stations(self) -> int:
        """How many others are in range."""
        return len(self._heard_at)

    def sent(self, now: float, size: int) -> None:
        modem, memory = self._modem, _IN_RANGE * self._modem.turn()
        self._sent_at, self._busy = now, modem.busy(size) + modem.leeway
        self._left_at = now + self._busy
        self._heard_at = {each: at for each, at in self._heard_at.items() if now - at < memory}
        # The random parts keep two stations whose frames have collided from doing so again.
        share = _ROOM * self.stations * modem.airtime(size)
        self._shared_at = now + share * random.uniform(0.5, 1.5)
        if modem.duty_cycle < 1:
            self.lawful_at = now + modem.spacing(size) + modem.slot * random.random()

    def heard(self, now: float, station: int | None) -> None:
        """Any frame may have held ours up. `station` is its sender, if it was accepted."""
        if now < self._left_at:
            self._left_at = min(now + self._busy, self._sent_at + _LONGEST_DEFERRAL * self._busy)
        if station is not None:
            self._heard_at[station] = now
