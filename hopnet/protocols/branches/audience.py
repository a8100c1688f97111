"""Who hears a node of `healing-tree` where radios sleep, and a broadcast costs a whole interval.

With `audience = "family"`, each message names the few who need it: a report goes to the parent, a
mean to the children, and a keep-alive to both. Only some keep-alives go to all:

- The first in a tree, at a random time within `opening`. That is how others come to join.
- Then one in every so many as the node has neighbours. So each neighbourhood hears about one in
  each `quiet`, and two trees that come into range of each other meet.

The radio acknowledges and repeats, so elsewhere in the tree a gap in the sequence is no loss, a new
report waits for no token, and nothing is put off to avoid a collision. What a link is worth is then
the radio's word. A new tree is dear, so a first parent is on trial until the radio has tried it.
"""

import random

# A parent pays for each child, and the first node to offer a tree would get all its neighbours. So
# each node favours this many of its own, and about as many favour it. Fewer make the tree deeper.
_FAVOURED = 9


def is_shunned(neighbours: int, rng: random.Random) -> bool:
    """Whether a new neighbour is one of the others, as a possible parent."""
    return rng.random() * neighbours > _FAVOURED


class Broadcasts:
    """Which keep-alives go to all, for as long as the node stays in one tree."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._until_all: int | None = None  # keep-alives; None before the first

    def is_turn(self, neighbours: int) -> bool:
        """Ask once for each keep-alive."""
        if self._until_all:
            self._until_all -= 1
            return False
        first, most = self._until_all is None, max(1, neighbours)
        self._until_all = self._rng.randrange(most) if first else most - 1
        return True
