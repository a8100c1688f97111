"""Each link's delivery ratio, from the gaps in the neighbour's sequence numbers.

Only the last WINDOW messages that arrived count, so the estimate is of the link as it is now, and
nothing before them can slow the failure detector. A link with few messages to go by is assumed to
have the node's *general loss*, that of all its links together. The way back cannot be measured
here, so it is what the neighbour reports, or else the same as the way in.
"""

from collections.abc import Iterable

# Counted in arrivals, the window spans many messages of a poor link, which needs the evidence, and
# few of one that has recovered.
WINDOW = 12
_PRIOR = 4  # a link starts with this many messages' worth of the node's general loss
_LONGEST_GAP = 12  # a longer run of losses is an outage, and says no more about the link
_GAP_BITS = _LONGEST_GAP.bit_length()
_HEAVY_LOSS = 0.3  # above this general loss, even a very long silence may be mere loss
_SOME_LOSS = 0.01  # the general loss from the first sign of any until it is assessed

# A *grade* is a delivery ratio in the upper six bits of a byte; 0 there means "not known".
_GRADES = 63
_GRADED_AFTER = 2  # messages


class LinkStats:
    __slots__ = ("_gaps", "expected", "missed", "reverse")

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.expected = self.missed = 0  # of the neighbour's messages in the window
        self._gaps = 0  # a shift register: how many were lost before each arrival
        self.reverse = 0.0  # the delivery ratio of ours to it; 0 if not known

    def arrive(self, lost: int) -> None:
        """Add a message that came after so many were lost, and drop the oldest."""
        oldest, self._gaps = divmod(self._gaps << _GAP_BITS | lost, 1 << _GAP_BITS * WINDOW)
        self.expected += lost - oldest + (self.expected - self.missed < WINDOW)
        self.missed += lost - oldest

    def arrive_late(self) -> None:
        """Take one loss off the newest gap."""
        if self._gaps:
            zeros = (self._gaps & -self._gaps).bit_length() - 1
            self._gaps -= 1 << zeros - zeros % _GAP_BITS
            self.expected, self.missed = self.expected - 1, self.missed - 1

    def delivery(self, general_loss: float) -> float:
        return 1 - (self.missed + _PRIOR * general_loss) / (self.expected + _PRIOR)

    def longest_gap(self) -> int:
        return max(self._gaps >> _GAP_BITS * each & (1 << _GAP_BITS) - 1 for each in range(WINDOW))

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
        self.burst = 0  # the longest run of losses from a neighbour that was not given up

    def add(self, link: int) -> None:
        self.links[link : link + 1] = [LinkStats()]

    def reset(self, link: int) -> None:
        self.links[link].clear()

    # What it is told.

    def arrived(self, link: int, messages: int) -> None:
        """These have come with none lost."""
        stats = self.links[link]
        if stats.missed or stats.expected < WINDOW:
            for _ in range(min(messages, WINDOW)):
                stats.arrive(0)

    def count(self, link: int, lost: int, *, was_away: bool) -> None:
        """A message has come, after `lost` that have not."""
        stats = self.links[link]
        # Where the other links are sound, the likelier cause of a long silence is an outage.
        if lost and (self.loss > _HEAVY_LOSS or not was_away):
            self.loss = self.loss or _SOME_LOSS
            self.burst = self.burst if was_away else max(self.burst, lost)
            stats.arrive(min(lost, _LONGEST_GAP))
        elif stats.missed or stats.expected < WINDOW:
            stats.arrive(0)

    def reordered(self, link: int) -> None:
        """A message that was counted as lost has come after all."""
        self.links[link].arrive_late()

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

    def quality_but_for_outage(self, link: int) -> float:
        """Likewise, less a full window's longest run of losses. One alone may have been a cut."""
        stats = self.links[link]
        outage = stats.longest_gap() if stats.expected - stats.missed == WINDOW else 0
        delivery = stats.delivery(self.loss) * (1 + outage / (stats.expected + _PRIOR - outage))
        return delivery * (stats.reverse or delivery)
