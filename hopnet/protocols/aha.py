"""Accelerated hopwise averaging: over-relaxed updates, by neighbours that take turns.

`Hopwise` keeps the sum and `relaxation` chooses ω. What is left here is whose turn it is:

- A node's *height* is (round, rank). It goes when it is below all its neighbours, and then rises
  above them all. Heights are totally ordered and only rise, so the lowest node can always go.
- Each update's note holds the new round, so all that a node waits for is a neighbour's newest
  update. Turns only save transmissions, and the sum does not rest on them. So a node that is kept
  waiting asks once and then goes ahead, and no link can hold the others up.
- A node with nothing to report says that it *rests*, and nobody waits for it. When it
  has news again it speaks out of turn, once, with ω = 1. A leaf rests from the start.

Those are *ranked* turns. On a shared channel they are *timed*: `slots` says when, and there are
no rounds.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Choice, Conditions, Duration, Parameter
from hopnet.protocols.shares.hopwise import Hopwise
from hopnet.protocols.turns import relaxation
from hopnet.protocols.turns.slots import Slots
from hopnet.values import Value

# A note is round × _ROUND + _RESTING or 0 + level. The opening note, 0, asks for a plain share.
_LEVEL, _RESTING, _ROUND = 0xFF, 0x100, 0x200
# Following a neighbour beyond this round could make a note that no datagram can hold.
_LAST_ROUND = 2**50
_FACTORS = [relaxation.factor(level) for level in range(_LEVEL + 1)]
_RESIDUAL_RISK, _WORST_RISK = 0.01, 0.9
_REPEATS = 4  # at most, of an update that the next will make up for
_ASKS = 1


def _period(site: Conditions) -> float:
    return max(site.clear, site.period) if site.clear else site.period / 4


class Aha(Hopwise):
    __slots__ = (
        "_awaited",
        "_drop",
        "_earliest",
        "_lull",
        "_notes",
        "_outranked_by",
        "_residual",
        "_slots",
        "_stalls",
        "level",
        "resting",
        "round",
    )

    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": Duration(_period),
        "turns": Choice(lambda site: "timed" if site.clear else "ranked", ("ranked", "timed")),
        **Hopwise.parameters,
    }

    risky = 0.03

    def start(self, now: float) -> None:
        self.forget_all()
        self.round = self.level = 0
        self.resting = len(self.neighbours) < 2
        rank = relaxation.rank(self.address)
        self._outranked_by = [relaxation.rank(other) > rank for other in self.neighbours]
        self._notes = [_RESTING] * len(self.neighbours)
        self._awaited: set[int] = set()  # the links that are up and lead to a lower node
        self._residual: list[Value] = [self.reading * 0.0] * len(self.neighbours)
        self._drop = 0.0  # ΔV_i at the last turn; 0 when this turn cannot be compared with it
        timed = self.settings.get("turns") == "timed"
        self._slots = Slots(now, self.settings["period"], self.rng) if timed else None
        self._earliest = now
        self._lull: float = self.settings["patience"] / 2  # a silence this long may mean a loss
        self._stalls = 0  # waits that have run out since the last update came
        super().start(now)

    def met(self, now: float, link: int) -> None:
        place = slice(link, link + 1)
        outranks = relaxation.rank(self.neighbours[link]) > relaxation.rank(self.address)
        self._outranked_by[place], self._notes[place] = [outranks], [_RESTING]
        self._residual[place] = [self.reading * 0.0]
        super().met(now, link)

    def plain_note(self) -> int:
        return self.round * _ROUND + self.resting * _RESTING

    def expects_loss(self) -> bool:
        return self._slots is not None  # nobody waits for an update, so nobody asks for it

    def relaxation(self, note: int) -> float:
        if note < 0:
            raise Refused
        return _FACTORS[note & _LEVEL]

    def set_aside(self, now: float, link: int, note: int) -> None:
        self._notes[link] = note if self.links.table.links[link].degree > 1 else _RESTING

    def moved(self, now: float, link: int, note: int) -> None:
        self._notes[link] = note = note if self.links.table.links[link].degree > 1 else _RESTING
        if note & _RESTING or self._slots or note // _ROUND + self._outranked_by[link] > self.round:
            self._awaited.discard(link)
        else:
            self._awaited.add(link)
        if self._awaited and not self.resting:  # the usual case of `_plan`, without the call
            self._stalls, self.fire_at = 0, now + self._lull
        else:
            self._plan(now)

    def rearranged(self, now: float) -> None:
        self._drop = 0.0
        self._awaited = {
            link
            for link, note in self._active()
            if note // _ROUND + self._outranked_by[link] <= self.round and not self._slots
        }
        self._plan(now)

    def act(self, now: float) -> None:
        if self._awaited and not self.resting and self._wait(now):
            return
        shares = self.shares
        self.estimate = estimate = shares.estimate()
        residual = self._residual
        drop = overlap = 0.0
        for link, account in enumerate(shares.links):
            if account.up:
                weight = account.weight
                gap = estimate - (shares.outbound[link] + account.inbound) / weight
                drop += weight * gap * gap
                overlap += weight * gap * residual[link]
                residual[link] = gap
        news = drop > shares.floor and not self.deadband.holds(estimate)
        if news or not self.resting:
            self.resting = not news or len(self.links.roster.links) < 2
            self._take_turn(now, 0.0 if self.resting else drop, overlap)

    def _active(self) -> list[tuple[int, int]]:
        """The links that are up and lead to a node that is not resting, each with its note."""
        accounts, notes = self.shares.links, enumerate(self._notes)
        return [(link, note) for link, note in notes if not note & _RESTING and accounts[link].up]

    def _wait(self, now: float) -> bool:
        """After a lull, say whether to wait any longer for the neighbours that are lower."""
        delivery, keepalive = self.links.estimator.delivery, self.links.intervals.keepalive
        # The chance that all their updates were lost. If it is small, they are merely waiting too.
        risk = math.prod([1 - delivery(link) for link in self._awaited])
        if self._stalls > _ASKS:
            for link in () if risk else self._awaited:
                self._notes[link] = _RESTING  # it may well be gone
            self._awaited.clear()
            return False
        if self._stalls:
            self.links.beacons.hurry(now)  # a beacon says which updates we hold
        self._stalls += 1
        self.fire_at = now + min(keepalive, -self._lull * math.log(risk or 1e-300))
        return True

    def _take_turn(self, now: float, drop: float, overlap: float) -> None:
        # Usually one more. A node that woke or restarted catches up with its neighbours here.
        slots, levels, above = self._slots, self.level, self.round + 1
        active = set() if slots else self._awaited
        for link, note in self._active():
            active.add(link)
            levels += note & _LEVEL
            if (height := note // _ROUND + self._outranked_by[link]) > above:
                above = height
        self.level = relaxation.next_level(
            levels, 1 + len(active), _FACTORS[self.level], self._drop, drop, overlap
        )
        self._drop = drop
        self.round = 0 if slots else max(self.round + 1, min(_LAST_ROUND, above))
        self.update_links(now, self.plain_note() + self.level)
        self.sender.send_update()
        if slots:
            slots.taken(now)
        else:
            self._end_ranked_turn(now, awaits=bool(active))
        if not self.resting:
            self._plan(now)

    def _end_ranked_turn(self, now: float, awaits: bool) -> None:
        repeats = 0
        if self.deadband.lags:
            # One neighbour that misses the update stalls many, so repeating it blindly is cheaper.
            worst = min(_WORST_RISK, max(self.risks().values()))
            repeats = math.ceil(math.log(_RESIDUAL_RISK) / math.log(worst)) - 1
            repeats = repeats if self.resting else min(repeats, _REPEATS)
        period = self.settings["period"]
        self.sender.repeat(now, repeats, period)
        # With nobody to wait for, give the neighbours that this update wakes time to say so.
        self._earliest = (
            now + period * (1 + 0.75 * min(repeats, _REPEATS)) + (0 if awaits else 2 * self._lull)
        )

    def _plan(self, now: float) -> None:
        if self._slots:
            self.fire_at = min(self.fire_at, self._slots.next(now))
        elif self.resting:
            # One update wakes a whole neighbourhood, and nothing else keeps its nodes apart.
            if self.fire_at == math.inf:
                self.fire_at = now + self.settings["period"] * self.rng.random()
        elif self._awaited:
            # Always the same wait, since putting a timer off is far cheaper than advancing it.
            self._stalls = 0
            self.fire_at = now + self._lull
        else:
            self.fire_at = max(now, self._earliest)
