"""Elect a root, build a spanning tree, sum up it and send the mean down.

Each node draws a rank. After a wait that grows with the rank it stands as root, unless it has
heard of a lower one. A node that hears of a lower root takes the teller as its parent and
announces both. It reports its subtree's sum and size once every neighbour has announced the same
root and every child has reported. Only a wave that covers the whole network can come back to its
root, so the root knows when it has won without knowing N.

The cost in real numbers is A + 2(N − 1) + P:

- A announcements of one rank each. With one candidate, as in the ideal model, A = N and the tree
  is breadth-first. Each losing candidate adds the nodes that its wave reached, and their reports.
- A sum and a size from every node but the root.
- One broadcast of the mean from each of the P nodes that have children.

A node that is kept waiting asks again, so loss and late starters only add to the cost. The tree
is never rebuilt: it does not survive a crash.

Where messages collide, questions and answers that go at once destroy each other and so breed more.
With a `spread`, a node therefore sends one message at a time, each after a random wait. It leaves
out what has become needless meanwhile, and one broadcast answers all who have asked.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Duration, Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.turns.gossip import PATIENCE, SPREAD
from hopnet.values import Value
from hopnet.wire import NamedMessage, Shapes, named, shapes_of

# The wait is HORIZON + ln(rank) periods. In any network of up to e**HORIZON nodes the first
# candidate is then about one period ahead of the second, which is time for its wave to spread.
_HORIZON = 10
_MAX_BACKOFF = 4


class Rooted(NamedMessage):
    root: int  # its address


class Announce(Rooted, kind=0):
    rank: float  # the root's
    parent: int  # the sender's; a root names itself


class Report(Rooted, kind=1):
    revision: int  # orders the reports, or the means, that changed readings bring
    total: Value
    size: float


class Mean(Rooted, kind=2):
    revision: int
    mean: Value


class Ask(Rooted, kind=3):
    missing: int  # the kind of message that is wanted


class Tree(Protocol):
    shapes: ClassVar[Shapes] = shapes_of(Announce, Report, Mean, Ask)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": Duration(lambda site: max(2 * site.period, 50 * site.latency)),
        "patience": PATIENCE,
        "spread": SPREAD,
    }
    steady_clock = True

    def start(self, now: float) -> None:
        self._own_rank = 1 - self.rng.random()
        self._revision = 0
        self._backoff: int = 1
        self._reset(math.inf, self.address, None)
        wait = max(0.0, _HORIZON + math.log(self._own_rank))
        self._wait_until(now + wait * self.settings["period"])

    def lead(self, now: float) -> None:
        """Stand as root."""
        self._join(now, self._own_rank, self.address, None)
        self._advance(now)

    def timer(self, now: float) -> None:
        if self._held:
            self._speak(now)
        elif self._rank == math.inf:
            self.lead(now)
        elif missing := self._missing():
            if any(kind == Announce.kind for _, kind in missing):
                # The silent neighbour may not have heard of this root at all.
                self._say(now, Announce.kind)
            for link, kind in missing:
                self._say(now, kind, link, asking=True)
            self._backoff = min(2 * self._backoff, _MAX_BACKOFF)
            self._wait_until(now + self._backoff * self.settings["patience"])

    def receive(self, now: float, link: int, message: Message) -> None:
        match named(self.shapes, message):
            case Announce(root, rank, parent):
                self._hear_announcement(now, link, root, rank, parent)
            case Rooted(root) if root != self._root or self._rank == math.inf:
                pass
            case Report(_, revision, total, size):
                self._hear_report(now, link, revision, total, size)
            case Mean(_, revision, mean) if link == self.parent and revision > self._mean_revision:
                self._pass_down(now, revision, mean)
            case Ask(_, missing) if missing in self._sent:
                for_all = self.settings["spread"] and missing != Report.kind
                self._say(now, missing, None if for_all else link)

    def change_reading(self, now: float, reading: Value) -> None:
        if Mean.kind not in self._sent:
            self.estimate = reading
        self.reading = reading
        if self._rank < math.inf:
            self._advance(now)

    def _reset(self, rank: float, root: int, parent: int | None) -> None:
        self._rank = rank
        self._root = root
        self.parent = parent
        self._unheard = set(range(len(self.neighbours)))
        self._children: set[int] = set()
        self._reports: dict[int, tuple[int, Value, float]] = {}
        self._sent: dict[int, Rooted] = {}  # the newest of each kind, for those who ask again
        self._held: list[tuple[int, int | None, bool]] = []  # `_say`'s arguments, in order
        self._mean_revision = 0
        self.settled = self._has_mean = False  # since its last report
        self._backoff = 1

    def _join(self, now: float, rank: float, root: int, parent: int | None) -> None:
        self._reset(rank, root, parent)
        above = self.address if parent is None else self.neighbours[parent]
        self._sent[Announce.kind] = Announce(root, rank, above)
        self._say(now, Announce.kind)

    def _hear_announcement(self, now: float, link: int, root: int, rank: float, above: int) -> None:
        if not 0 < rank <= 1:
            raise Refused("a rank lies between 0 and 1")
        if (rank, root) < (self._rank, self._root):
            self._join(now, rank, root, link)
        if (rank, root) == (self._rank, self._root) and link in self._unheard:
            self._unheard.remove(link)
            if above == self.address and link != self.parent:
                self._children.add(link)
            self._advance(now)

    def _hear_report(self, now: float, link: int, revision: int, total: Value, size: float) -> None:
        if size < 1 or link == self.parent:
            raise Refused("a report comes from a child, and counts at least that child")
        if link not in self._reports or revision > self._reports[link][0]:
            # A report may overtake its sender's announcement, and says all that it would.
            self._unheard.discard(link)
            self._children.add(link)
            self._reports[link] = (revision, total, size)
            self._advance(now)

    def _advance(self, now: float) -> None:
        """Something new is known: pass the sum on if it is complete."""
        self._wait_until(now + self.settings["patience"])
        if self._unheard or len(self._reports) < len(self._children):
            return
        total = sum((part for _, part, _ in self._reports.values()), self.reading)
        size = sum((part for _, _, part in self._reports.values()), 1.0)
        self._revision += 1
        self.settled = self._has_mean = False
        if self.parent is None:
            self._pass_down(now, self._revision, total / size)
        else:
            self._sent[Report.kind] = Report(self._root, self._revision, total, size)
            self._say(now, Report.kind, self.parent)

    def _pass_down(self, now: float, revision: int, mean: Value) -> None:
        self.estimate = mean
        self._mean_revision = revision
        self._sent[Mean.kind] = Mean(self._root, revision, mean)
        self._wait_until(math.inf)
        self.settled, self._has_mean = not self._held, True
        if self._children:
            self._say(now, Mean.kind)

    def _wait_until(self, moment: float) -> None:
        """Set when to ask again. While messages are held, the deadline is for the next of them."""
        self._ask_at = moment
        if not self._held:
            self.deadline = moment

    def _say(self, now: float, kind: int, to: int | None = None, asking: bool = False) -> None:
        """Send the newest message of this kind, or ask for the neighbour's."""
        if not self.settings["spread"]:
            self._send(kind, to, asking)
        elif (kind, to, asking) not in self._held:
            if not self._held:
                self.deadline = now + self.settings["spread"] * self.rng.random()
            # What others wait for goes before this node's own questions.
            place = len(self._held) if asking else sum(not held[2] for held in self._held)
            self._held.insert(place, (kind, to, asking))
            self.settled = False

    def _speak(self, now: float) -> None:
        missing = self._missing()
        self._held = [held for held in self._held if not held[2] or held[1::-1] in missing]
        if self._held:
            self._send(*self._held.pop(0))
        if self._held:
            self.deadline = now + self.settings["spread"] * self.rng.uniform(0.5, 1.5)
        else:
            self.deadline = max(self._ask_at, now + self.settings["patience"])
            self.settled = self._has_mean

    def _send(self, kind: int, to: int | None, asking: bool) -> None:
        self.send(Ask(self._root, kind) if asking else self._sent[kind], to=to)

    def _missing(self) -> list[tuple[int, int]]:
        """The links that this node waits for, each with the kind of message that it owes."""
        missing = [(link, Announce.kind) for link in self._unheard]
        missing += [(link, Report.kind) for link in self._children if link not in self._reports]
        if not missing and self.parent is not None and Mean.kind not in self._sent:
            missing.append((self.parent, Mean.kind))
        return missing
