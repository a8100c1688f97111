"""The state of the air between nodes, as events and recordings leave it."""

from collections.abc import Mapping
from dataclasses import replace

from hopnet.network.channel import CUT, Channel
from hopnet.network.faults import Event, Faults, LinkFaults

Way = tuple[int, int]
_AS_NETWORK = LinkFaults()


class Medium:
    def __init__(self, faults: Faults, delivery: Mapping[Way, float] | None = None) -> None:
        """With `delivery`, links follow a recording, and one that it lacks is out of range."""
        self._take(faults)
        self.sides: tuple[frozenset[int], ...] = ()
        self.down: frozenset[Way] = frozenset()
        self._delivery = None if delivery is None else dict(delivery)

    def _take(self, faults: Faults) -> None:
        self.faults = faults
        self._ordinary = faults.channel(-1, -1)  # made once, since nearly every link has it

    def copy(self) -> "Medium":
        twin = Medium(self.faults, self._delivery)
        twin.sides, twin.down = self.sides, self.down
        return twin

    def apply(self, event: Event) -> bool:
        """Take in an event, and say whether it concerned the medium rather than a node."""
        match event.action:
            case "partition":
                self.sides += (frozenset(event.nodes),)
            case "heal":
                self.sides = ()
            case "link-down" | "link-up":
                directions, down = set(event.directions), event.action == "link-down"
                self.down = self.down | directions if down else self.down - directions
            case "links" if self._delivery is not None:
                self._delivery.update(zip(event.ways, event.value, strict=True))
            case "network" | "node" | "link" | "faults":
                self._take(self.faults.after(event))
            case _:
                return event.action == "recording-ends"
        return True

    @property
    def whole(self) -> bool:
        """True when no link can be cut."""
        return not (self.sides or self.down or self.faults.links) and self._delivery is None

    def in_range(self, sender: int, receiver: int) -> bool:
        return self._delivery is None or self._delivery.get((sender, receiver), 0.0) > 0

    def channel(self, sender: int, receiver: int) -> Channel:
        if (sender, receiver) in self.down:
            return CUT
        for side in self.sides:
            if (sender in side) != (receiver in side):
                return CUT
        faults = self.faults
        special = sender in faults.nodes or (sender, receiver) in faults.links
        channel = faults.channel(sender, receiver) if special else self._ordinary
        if self._delivery is None or (share := self._delivery.get((sender, receiver), 0.0)) == 1:
            return channel
        return replace(channel, loss=1 - share * (1 - channel.loss)) if share else CUT

    def joins(self, one: int, other: int) -> bool:
        """A link counts only while messages can pass both ways.

        Total loss on the whole network cuts nothing: that is a failed run, not N solved ones.
        """
        for way in ((one, other), (other, one)):
            own = self.faults.links.get(way, _AS_NETWORK)
            loss = own.measured_loss if own.loss is None else own.loss
            if loss == 1 or self.channel(*way) is CUT:
                return False
        return True
