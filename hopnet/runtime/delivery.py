"""What the faults make of a datagram: which receivers lose it, and which get it later or twice."""

import math
from collections.abc import Container
from heapq import heappop, heappush
from itertools import count

from hopnet.runtime.routes import Hop
from hopnet.wire import Message

# For each receiver, the delays of the copies that will arrive; none if it is lost.
Fates = list[tuple[int, tuple[float, ...]]]


class Delivery:
    __slots__ = ("_in_flight", "_order", "due", "garbled", "lost")

    def __init__(self) -> None:
        self.lost = 0  # copies
        self.garbled = 0  # those of them that a radio lost to a collision
        self.due = math.inf  # when the next delayed copy arrives
        self._in_flight: list[tuple[float, int, list[Hop], Message]] = []
        self._order = count()

    def meet_faults(
        self,
        now: float,
        hops: list[Hop],
        message: Message,
        garbled: Container[int],
        frames: int,
        fates: Fates | None = None,
    ) -> list[Hop]:
        """Drop or hold back each receiver's copies, and return those that arrive at once."""
        at_once, in_flight, order = [], self._in_flight, self._order
        held: list[Hop] = []
        held_for = 0.0
        for hop in hops:
            agent, _, channel = hop
            if garbled and agent.address in garbled:
                delays: tuple[float, ...] = ()
                self.garbled += 1
            else:
                delays = channel.draw(agent.fault_rng)
                if frames > 1 and sum(not channel.draw(agent.fault_rng) for _ in range(1, frames)):
                    delays = ()
            if fates is not None:
                fates.append((agent.address, delays))
            if not delays:
                self.lost += 1
            for delay in delays:
                if delay <= 0.0:
                    at_once.append(hop)
                elif delay == held_for:  # with no jitter, one entry serves them all
                    held.append(hop)
                else:
                    held, held_for = [hop], delay
                    heappush(in_flight, (now + delay, next(order), held, message))
        if in_flight:
            self.due = in_flight[0][0]
        return at_once

    def pop(self) -> tuple[list[Hop], Message]:
        """The copies that arrive at `due`, but for those whose receiver has stopped since."""
        _, _, hops, message = heappop(self._in_flight)
        self.due = self._in_flight[0][0] if self._in_flight else math.inf
        if len(hops) > 1 or not hops[0][0].running:
            hops = [hop for hop in hops if hop[0].running]
        return hops, message
