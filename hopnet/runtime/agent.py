"""One node as its driver sees it."""

import math
import random
from collections.abc import Callable

from hopnet.network.faults import Faults
from hopnet.protocols.base import Message, Protocol
from hopnet.runtime.plan import NodePlan


class Agent:
    """A node's state machine, its clock and its timer."""

    __slots__ = (
        "address",
        "armed",
        "fault_rng",
        "offset",
        "plan",
        "protocol",
        "rate",
        "receive",
        "running",
        "skewed",
    )
    protocol: Protocol
    receive: Callable[[float, int, Message], None]

    def __init__(self, plan: NodePlan, seed: int, faults: Faults) -> None:
        self.plan = plan
        self.address = plan.address
        self.offset, drift = faults.clock(seed, plan.address)
        self.rate = 1 + drift * 1e-6  # its clock reads offset + rate × the time since the start
        self.skewed = (self.offset, self.rate) != (0, 1)  # if not, its clock needs no converting
        self.fault_rng = random.Random(f"{seed}/faults/{plan.address}/{plan.life}")
        self.armed = math.inf  # the local time of its entry in the driver's timers
        self.running = False

    @property
    def settled(self) -> bool:
        # Compared, because a protocol may use the name for a method or a count of its own.
        return self.protocol.settled == True  # noqa: E712

    def set_clock(self, now: float, step: float, drift_ppm: float) -> None:
        """Step the clock, and let it go on from there with this drift."""
        rate = 1 + drift_ppm * 1e-6
        self.offset += (self.rate - rate) * now
        self.rate, self.skewed = rate, True
        if step < 0 and self.protocol.steady_clock:
            return
        self.offset += step
        if step < 0:  # which must not keep the node waiting until its clock has caught up
            self.protocol.deadline += step
            self.armed += step
