"""Each link's delivery ratio, from the gaps in the neighbour's sequence numbers.

A link with few messages to go by is assumed to have the node's *general loss*, that of all its
links together. The way back cannot be measured here, so it is what the neighbour reports, or else
the same as the way in.
"""

from collections.abc import Iterable

_MEMORY = 256  # messages; older ones count half
_PRIOR = 4  # a link starts with this many messages' worth of the node's general loss
_LONGEST_GAP = 12  # a longer run of losses is an outage, and says no more about the link
_HEAVY_LOSS = 0.3  # above this general loss, even a very long silence may be mere loss
_SOME_LOSS = 0.01  # the general loss from the first sign of any until it is assessed

# A *grade* is a delivery ratio in the upper six bits of a byte; 0 there means "not known".
_GRADES = 63
_GRADED_AFTER = 2  # messages


class LinkStats:
    __slots__ = ("expected", "missed", "reverse")

    def __init__(self) -> None:
        self.expected = self.missed = 0.0  # of the neighbour's recent messages
        self.reverse = 0.0  # the delivery ratio of ours to it; 0 if not known

    def delivery(self, general_loss: float) -> float:
        return 1 - (self.missed + _PRIOR * general_loss) / (self.expected + _PRIOR)

    def grade(self, general_loss: float) -> int:
        if self.expected <= _GRADED_AFTER:
            return 0
        if not (self.missed or general_loss):
            return _GRADES << 2
        return (round(self.delivery(general_loss) * _GRADES) or 1) << 2


class LinkEstimator:
    __slots__ = ("burst", "links", "loss")

    def __init__(self, links: int) -> None:
        self.links = [LinkStats() for _ in range(links)]
        self.loss = 0.0  # over the links last assessed; 0 only while none has lost anything
        self.burst = 0  # the longest run of losses on a link that was working

    def add(self, link: int) -> None:
        self.links[link : link + 1] = [LinkStats()]

    def reset(self, link: int) -> None:
        stats = self.links[link]
        stats.expected = stats.missed = stats.reverse = 0.0

    # What it is told.

    def arrived(self, link: int, messages: int) -> None:
        """These have come with none lost. Ageing waits for the next `count`."""
        self.links[link].expected += messages

    def count(self, link: int, lost: int, *, working: bool, was_away: bool) -> None:
        """A message has come, after `lost` that have not."""
        stats = self.links[link]
        # Where the other links are sound, the likelier cause of a long silence is an outage.
        if lost and (self.loss > _HEAVY_LOSS or not was_away):
            self.loss = self.loss or _SOME_LOSS
            if working:
                self.burst = max(self.burst, lost)
            lost = min(lost, _LONGEST_GAP)
            stats.missed += lost
            stats.expected += lost + 1
        else:
            stats.expected += 1.0
        if stats.expected > _MEMORY:
            stats.expected, stats.missed = stats.expected / 2, stats.missed / 2

    def reordered(self, link: int) -> None:
        """A message that was counted as lost has come after all."""
        stats = self.links[link]
        stats.missed = max(0.0, stats.missed - 1)

    def graded(self, link: int, grade: int) -> None:
        """The neighbour has said how well it hears us."""
        if reverse := (grade >> 2) / _GRADES:
            self.links[link].reverse = reverse
            if reverse < 1 and not self.loss:
                self.loss = _SOME_LOSS

    def guess_reverse(self, link: int, reverse: float) -> None:
        """For want of the neighbour's word, as from the tries that an answer took."""
        self.links[link].reverse = reverse

    def assess(self, links: Iterable[int]) -> None:
        """Take the general loss from these links."""
        if self.loss:
            missed, expected = _SOME_LOSS, 1.0
            for link in links:
                stats = self.links[link]
                missed, expected = missed + stats.missed, expected + stats.expected
            self.loss = missed / expected

    # What it makes of that.

    def delivery(self, link: int) -> float:
        """The fraction of the neighbour's messages that arrive."""
        return self.links[link].delivery(self.loss)

    def reverse(self, link: int) -> float:
        """The fraction of our messages that it gets."""
        stats = self.links[link]
        return stats.reverse or stats.delivery(self.loss)

    def quality(self, link: int) -> float:
        """The chance that a message and its answer both arrive: 1 / ETX."""
        stats = self.links[link]
        delivery = stats.delivery(self.loss)
        return delivery * (stats.reverse or delivery)
