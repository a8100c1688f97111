"""Links as a file lists them, kept compact, and merged into those that can carry a message."""

import math
from array import array

import numpy as np

from hopnet.network.graph import Floats, Ints, parts
from launcher.inputs.text.decoding import counted


class Links:
    def __init__(self, with_loss: bool, keep_dead: bool) -> None:
        self._with_loss, self._keep_dead = with_loss, keep_dead
        self.dead_links_connect = False  # whether those that `merge` left out would join all nodes
        self.ends = array("i")  # two for each entry
        self.rated = array("i")  # the entries that have a loss
        self._losses = array("d")  # for each of those, onward and back; NaN if not given

    def rate(self, onward: float | None, back: float | None) -> None:
        """Give the last entry its losses."""
        if (onward, back) != (None, None):
            self.rated.append(len(self.ends) // 2 - 1)
            self._losses.extend([math.nan if loss is None else loss for loss in (onward, back)])

    def extend(self, sources: Ints, targets: Ints, loss: Floats | None, back: float) -> None:
        if loss is not None:
            entries = len(self.ends) // 2 + np.arange(len(loss))
            self.rated.frombytes(entries.astype(np.intc).tobytes())
            self._losses.frombytes(np.column_stack([loss, np.full(len(loss), back)]).tobytes())
        self.ends.frombytes(np.column_stack([sources, targets]).astype(np.intc).tobytes())

    def merge(
        self, ids: list[str], both_ways: bool
    ) -> tuple[Ints, dict[tuple[str, str], float], list[str]]:
        """The distinct live links, each direction's loss if that is wanted, and notes."""
        size, rated = len(ids), np.asarray(self.rated)
        sources, targets = np.asarray(self.ends).reshape(-1, 2).T
        keys = np.minimum(sources, targets) * np.int64(size) + np.maximum(sources, targets)
        proper = sources != targets
        listed = np.unique(keys[proper])
        notes = []
        if loops := int((~proper).sum()):
            notes.append(f"ignored {counted(loops, 'self-loop')}")
        if not (both_ways or len(rated)) and (repeats := int(proper.sum()) - len(listed)):
            notes.append(f"merged {counted(repeats, 'repeated link')}")

        loss: dict[tuple[str, str], float] = {}
        if self._with_loss:
            # Of repeats in one direction the best counts, and an unrated direction is as the other.
            best, given = np.full((len(listed), 2), math.nan), np.reshape(self._losses, (-1, 2))
            link, way = np.searchsorted(listed, keys[rated]), (sources > targets)[rated] * 1
            np.fmin.at(best, (link, way), given[:, 0])
            np.fmin.at(best, (link, 1 - way), given[:, 1])
            best = np.where(np.isnan(best), best[:, ::-1], best)
            alive, known = ~(best == 1).any(axis=1) | self._keep_dead, ~np.isnan(best[:, 0])
            one_way = int((~alive & (best < 1).any(axis=1)).sum())
            for key, (up, down) in zip(
                listed[alive & known].tolist(), best[alive & known].tolist(), strict=True
            ):
                one, other = ids[key // size], ids[key % size]
                loss[one, other], loss[other, one] = up, down
            kept = listed[alive]
            if unrated := int((~known).sum()):
                notes.append(
                    f"no quality for {unrated:,} of {len(kept):,} links, which get no loss from it"
                )
        else:
            proper[rated] &= self._keep_dead  # only the dead were rated
            kept, one_way = np.unique(keys[proper]) if len(rated) else listed, 0
        if dead := len(listed) - len(kept):
            self.dead_links_connect = not parts(
                size, np.column_stack(np.divmod(listed, size))
            ).any()
            notes.append(
                f"left out {counted(dead, 'link')} with a delivery of zero"
                + (f", {one_way:,} of them in one direction only" if one_way else "")
            )
        return np.column_stack(np.divmod(kept, size)), loss, notes
