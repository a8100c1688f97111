"""How well each neighbour is heard, and when a silent one is given up.

Every message promises the next within a known time. On a link that loses messages, the one or two
after it are waited for as well, since asking costs more than waiting. A neighbour that stays
silent is probed, as often as its link's quality makes necessary, and then given up. Its answer
would be a broadcast, so the probes of others count as our own. Counting tries instead of seconds
means that a node which was itself asleep blames nobody on waking.
"""

import math
import random
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from hopnet.parameters import Conditions, Duration, Number, Parameter
from hopnet.protocols.neighbours.neighbour import Neighbour

Link = TypeVar("Link", bound=Neighbour)

_PROBES = 32
_MISTAKE = 1e-5  # the accepted chance that every probe of a live neighbour goes unanswered
_OWN_PROBES = 2  # the last ones, lest it is only the others that the neighbour cannot hear
_MAX_LENIENCY = 32
_MEMORY = 256  # messages; older ones count half
_PRIOR = 4  # a link starts with this many messages' worth of the node's general loss
_LONGEST_GAP = 12  # a longer run of losses is an outage, and says no more about the link
_HEAVY_LOSS = 0.3


def _keepalive(site: Conditions) -> float:
    return max(0.25, 3 * site.beat, 4 * site.patience)


PARAMETERS: Mapping[str, Parameter] = {
    "patience": Duration(lambda site: site.patience),
    "keepalive": Duration(_keepalive),
    "quiet": Duration(lambda site: max(4.0, 2 * _keepalive(site))),
    "probes": Number(_PROBES),
}


class Liveness:
    __slots__ = (
        "_burst",
        "_probes",
        "check_at",
        "dice",
        "keepalive",
        "loss",
        "patience",
        "quiet",
    )

    def __init__(self, settings: Mapping[str, Any], dice: random.Random) -> None:
        self.patience: float = settings["patience"]
        self.keepalive: float = settings["keepalive"]
        self.quiet: float = max(self.keepalive, settings["quiet"])
        self._probes: float = settings["probes"]
        self.dice = dice
        self.loss = 0.0  # over the links last assessed; 0 only while none has lost anything
        self._burst = 0  # the longest run of losses on a link that was up
        self.check_at = math.inf

    def soon(self, now: float) -> float:
        """A time within half of `patience`, random so that answers neither collide nor repeat."""
        return now + 0.5 * self.patience * self.dice.random()

    # Quality.

    def count(self, now: float, link: Neighbour, lost: int) -> None:
        """A message has come, after `lost` that have not. It is -1 for one that was overtaken."""
        link.heard_at = now
        if lost < 0:
            link.missed = max(0.0, link.missed - 1)
            return
        if link.away:
            # Where the other links are sound, the likelier cause of a long silence is an outage.
            link.away, lost = False, lost if self.loss > _HEAVY_LOSS else 0
        if lost:
            self.loss = self.loss or 0.01
            if link.up and not link.probes:
                self._burst = max(self._burst, lost)
            lost = min(lost, _LONGEST_GAP)
        link.expected += lost + 1
        link.missed += lost
        if link.expected > _MEMORY:
            link.expected, link.missed = link.expected / 2, link.missed / 2

    def told(self, link: Neighbour, reach: float) -> None:
        """The neighbour has said what share of our messages it gets, or 0 if it cannot tell."""
        if reach:
            link.reach = reach
            self.loss = self.loss or 0.01 * (reach < 1)

    def assess(self, links: Iterable[Neighbour]) -> None:
        """Take the general loss from these links."""
        if self.loss:
            missed, expected = 0.01, 1.0
            for link in links:
                missed, expected = missed + link.missed, expected + link.expected
            self.loss = missed / expected

    def delivery(self, link: Neighbour) -> float:
        """The share of the neighbour's messages that arrive."""
        return 1 - (link.missed + _PRIOR * self.loss) / (link.expected + _PRIOR)

    def quality(self, link: Neighbour) -> float:
        """The chance that a message and its answer both arrive."""
        delivery = self.delivery(link)
        return delivery * (link.reach or delivery)

    # Silence.

    def allowance(self, promise: float, growth: float, loss: float) -> float:
        """How long to wait for a neighbour whose gaps start at `promise` and grow up to `quiet`."""
        wait = gap = min(promise, 4 * self.quiet)
        for _ in range((loss > 0.005) + (loss > 0.17) + (loss > 0.35)):
            gap = max(gap, min(growth * gap, self.quiet))
            wait += gap
        return wait + 3 * self.keepalive

    def expect(self, now: float, link: Neighbour, promise: float, growth: float = 1.0) -> None:
        """The neighbour has shown that the link works, and promised its next message."""
        link.due, link.probes = now + self.allowance(promise, growth, 1 - self.delivery(link)), 0
        link.promised = now + promise
        if link.due < self.check_at:
            self.check_at = self.soon(link.due)

    def watch(self, link: Neighbour) -> None:
        """Its `due` has been set."""
        self.check_at = min(self.check_at, self.soon(link.due))

    def suspect(self, now: float, link: Neighbour) -> None:
        """Begin to probe now."""
        if not link.probes:
            link.due = now
            self.watch(link)

    def court(self, now: float, link: Neighbour) -> None:
        """Try a round of probes on a link that is down, ever more rarely while it stays so."""
        if link.due == math.inf and now >= link.next_round:
            link.rounds += 1
            self.suspect(now, link)

    def rebuffed(self, now: float, link: Neighbour) -> None:
        """A round has come to nothing."""
        link.reach = 1 / (2 + link.probes)  # we hear it, so it is the other way that fails
        link.next_round = now + min(64 * self.quiet, self.keepalive * 4 ** min(link.rounds, 9))

    def has_gone(self, now: float, link: Neighbour) -> bool:
        """Whether a neighbour that is not probed has been silent for longer than loss explains."""
        silence = (now - link.heard_at) / self.quiet
        return silence > 2 and (1 - self.delivery(link)) ** (silence - 2) < _MISTAKE

    def tries(self, link: Neighbour) -> float:
        needed: float = _PROBES
        if link.expected and (link.up or link.rounds > 1):
            # Less than was measured, and the more so the fewer messages it rests on.
            quality = self.quality(link) * (0.8 - 1 / (link.expected + 2))
            needed = max(math.log(_MISTAKE) / math.log1p(-max(quality, 1e-3)), 4 * self._burst)
        more = self._probes * min(16, needed / _PROBES)
        tries = link.leniency * (more if needed > _PROBES else min(self._probes, needed))
        # A link that is down may work only one way, and it will get another round.
        return tries if link.up else min(tries, 4 * max(_PROBES, self._probes))

    def check(self, now: float, links: Iterable[Link]) -> tuple[list[Link], list[Link]]:
        """Return the neighbours to probe now, and those that have had their last chance."""
        overdue, silent, first = [], [], math.inf
        for link in links:
            # One message serves all that are being probed.
            if link.due <= now or (link.probes and link.due <= now + self.patience):
                if link.probes < self.tries(link):
                    overdue.append(link)
                    self._tried(now, link)
                elif link.due <= now:
                    silent.append(link)
                    self._give_up(now, link)
            if link.due < first:
                first = link.due
        self.check_at = max(self.soon(first), now + self.patience)
        return overdue, silent

    def overheard(self, now: float, link: Neighbour) -> None:
        """Another node has just probed this neighbour."""
        suspected = link.due <= now or link.probes
        if (
            suspected
            and link.due <= now + self._spacing(link) / 2
            and link.probes + _OWN_PROBES < self.tries(link)
        ):
            self._tried(now, link)

    def _spacing(self, link: Neighbour) -> float:
        """Fewer probes are spread over the same time, so that a short stall is survived."""
        return self.patience * max(1.0, self._probes / self.tries(link))

    def _tried(self, now: float, link: Neighbour) -> None:
        link.due = now + self._spacing(link)
        link.probes += 1

    def _give_up(self, now: float, link: Neighbour) -> None:
        if link.rounds:
            self.rebuffed(now, link)
        else:
            link.away = True
        if link.up or link.rounds > 1:
            link.leniency = min(_MAX_LENIENCY, 2 * link.leniency)
        link.due, link.probes = math.inf, 0
