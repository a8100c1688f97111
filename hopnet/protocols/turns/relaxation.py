"""How an AHA node chooses its relaxation factor ω, and who goes first.

A node's *residual* is x̂_i − x_ij over its links; its weighted square is ΔV_i. Below the best ω the
residual keeps its direction from turn to turn and shrinks slowly. Above it the residual swings,
and shrinks by about ω − 1 a turn. So a node compares each residual with its last, and votes.

One vote is noisy, so it is added to the mean *level* of the neighbourhood. A level is ω coded in
one byte. Only ratios of residuals enter, so the readings' unit does not matter.

The ideal engine compiles these same functions: keep them to plain arithmetic.
"""

TOP_LEVEL = 255

_HALFWAY = 10  # the level at which ω is 1.5
_RISE = 4
_FALL = 12  # a level falls by one part in this many, and 1 more
_EXPECTED = 0.85  # of the 2 − ω by which the best ω shrinks a residual, the part that is enough


def factor(level: int) -> float:
    """ω: 1 at level 0, and always below 2, so that every turn lowers V."""
    return 2 - _HALFWAY / (_HALFWAY + level)


def next_level(
    levels: int, voters: int, last_factor: float, last_drop: float, drop: float, overlap: float
) -> int:
    """The level for this turn.

    `levels` is the sum over `voters` nodes: this one and its neighbours that are not resting.
    `overlap` is the weighted inner product of this residual and the last. With no last turn
    to compare with, or nothing to say, a drop is 0 and the update is the paper's.
    """
    if last_drop == 0 or drop == 0:
        return 0
    level = (2 * levels + voters) // (2 * voters)
    enough = 1 - _EXPECTED * (2 - last_factor)
    if overlap > 0 and drop > enough * enough * last_drop:
        return min(TOP_LEVEL, level + _RISE)
    return max(0, level - level // _FALL - 1)


def rank(address: int) -> int:
    """A node's place within a round: a one-to-one scramble of its 32-bit address.

    Addresses often follow the layout. In their own order, a round would cross a path node by node.
    """
    for _ in range(3):
        address = ((address ^ address >> 16) * 0x9E3779B1 + 1) & 0xFFFFFFFF
    return address
