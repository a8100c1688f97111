"""The path that ns-2's commands give a node.

Commands at one instant take effect in the order of the file. `setdest` fixes a heading from where
the node then is. Setting a coordinate leaves that heading alone: in ns-2's `MobileNode`, each
coordinate goes on changing at its old rate, and is held at the destination's once it gets there.
Unlike there, a walk that has arrived is over, and does not draw the node back.
"""

import math
from array import array
from itertools import groupby

import numpy as np

from hopnet.network.graph import Floats
from launcher.inputs.recordings.forms import JUMP

SETDEST = 3  # beside 0, 1 and 2, which set X_, Y_ and Z_
_LONGEST = 1e10  # seconds for one walk, however slow


class Walk:
    """`commands` has rows of a time, a kind and three values. `rows` gets t, x, y, z in turn."""

    def __init__(self, place: list[float], commands: Floats) -> None:
        self.rows = array("d", [0.0, *place])
        self.moved_on_its_way = False
        self._goal, self._velocity = [0.0, 0.0], [0.0, 0.0]
        ordered = commands[np.argsort(commands[:, 0], kind="stable")].tolist()
        for time, together in groupby(ordered, key=lambda command: command[0]):
            self._go_on(time)
            here, diverted = self.rows[-3:].tolist(), False
            for _, kind, first, second, speed in together:
                if kind == SETDEST:
                    self._head_for([first, second], here, speed)
                    diverted = False
                elif here[int(kind)] != first:
                    here[int(kind)] = first
                    diverted |= kind < 2 and any(self._velocity)
            self.moved_on_its_way |= diverted
            for axis in (0, 1):
                if (self._goal[axis] - here[axis]) * self._velocity[axis] < 0:
                    here[axis] = self._goal[axis]
            if here != self.rows[-3:].tolist():
                self.rows.extend([self.rows[-4] + JUMP, *here])
        self._go_on(math.inf)

    def _head_for(self, goal: list[float], here: list[float], speed: float) -> None:
        length = math.dist(here[:2], goal)
        seconds = min(max(length / speed, JUMP), _LONGEST) if speed else math.inf
        self._goal = goal
        self._velocity = [(goal[axis] - here[axis]) / seconds for axis in (0, 1)]

    def _go_on(self, until: float) -> None:
        """Add a row for each coordinate's arrival before `until`, and one for that time."""
        while (now := self.rows[-4]) < until:
            here, goal, velocity = self.rows[-3:], self._goal, self._velocity
            left = {a: (goal[a] - here[a]) / velocity[a] for a in (0, 1) if velocity[a]}
            if (seconds := max(0.0, min([until - now, *left.values()]))) == math.inf:
                return
            for axis, needed in left.items():
                here[axis] += velocity[axis] * seconds
                # On a straight walk both arrive together, but for rounding.
                if needed <= seconds + JUMP / 2:
                    here[axis], velocity[axis] = goal[axis], 0.0
            self.rows.extend([until if seconds == until - now else now + seconds, *here])
