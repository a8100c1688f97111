"""When a node of `healing-tree` next speaks, and how all that it has to say shares one message."""

import math
import random
from collections.abc import Iterator, Mapping

from hopnet.protocols.base import Message
from hopnet.protocols.branches import messages
from hopnet.protocols.branches.messages import (
    MOST_PROBED,
    MOST_TOKENS,
    PARTIAL,
    SEQUENCES,
    Parts,
    token,
)
from hopnet.protocols.branches.relative import Relative


class Sender:
    __slots__ = (
        "_period",
        "_quiet",
        "_rng",
        "at",
        "beat_at",
        "echoes",
        "owed",
        "promise",
        "sent",
        "tell_at",
    )

    def __init__(self, period: float, quiet: float, rng: random.Random) -> None:
        self._period, self._quiet, self._rng = period, quiet, rng
        self.promise = messages.promise_code(quiet)
        self.sent = 0
        self.owed: dict[Relative, None] = {}  # who waits for a token
        self.hush()

    def hush(self) -> None:
        self.at = math.inf  # for news
        self.tell_at = math.inf  # for a neighbour in a lower tree, unless another tells it first
        self.beat_at = math.inf  # to keep the promise
        self.echoes = 0  # messages to send even with no news

    def by(self, at: float) -> None:
        self.at = min(self.at, at)

    def soon(self, now: float) -> None:
        self.by(now + self._period * self._rng.uniform(0.05, 0.5))

    def next_at(self) -> float:
        return min(self.at, self.tell_at, self.beat_at)

    def say(
        self,
        now: float,
        flags: int,
        place: tuple[int, ...],
        parts: Parts,
        children: Mapping[Relative, None],
    ) -> Iterator[Message]:
        """One message, or several if the tokens and probes would not fit one frame."""
        # Every message serves as the keep-alive, if it has room for the tokens of all children.
        few = len(children) <= MOST_TOKENS
        everyone = few or now >= self.beat_at
        waiting = [*self.owed, *(each for each in children if everyone and each not in self.owed)]
        if not few or len(waiting) > MOST_TOKENS:
            flags |= PARTIAL
        if everyone or self.beat_at == math.inf:
            self.beat_at = now + self._quiet * self._rng.uniform(0.95, 1)
        self.owed, self.at, self.tell_at = {}, math.inf, math.inf
        self.echoes = max(0, self.echoes - 1)
        if self.echoes:
            self.at = now + self._period * self._rng.uniform(1, 2)
        report, mean, edition, _, probed = parts
        while True:
            sequence, self.sent = self.sent % SEQUENCES, self.sent + 1
            tokens = b"".join([token(link.proof, sequence) for link in waiting[:MOST_TOKENS]])
            named = b"" if report or mean else probed[: 2 * MOST_PROBED]
            kind, fields = messages.pack(Parts(report, mean, edition, tokens, named))
            yield kind, sequence, flags, self.promise, *place, *fields
            waiting, probed, report, mean = waiting[MOST_TOKENS:], probed[len(named) :], None, None
            if not (waiting or probed):
                return
