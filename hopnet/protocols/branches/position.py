"""A node's position: the name of its tree, its depth and its parent. It starts as SEARCHING.

    SEARCHING → REPORTING   it has chosen a parent, and sends it a report until that is held
    REPORTING → ATTACHED    the parent's token shows that it holds the report
    ATTACHED  → REPORTING   there is a new report, or the parent has lost the last
    any       → SEARCHING   it has left its parent, or a neighbour offers a tree of a higher name
    any       → ROOT        it stands for election, under a name higher than its last: it has no
                            parent fit to use, or has heard of a tree that it led before a restart

Why no loop lasts. Call a node *below* another if its (depth, address) is larger.

1. A child is below its parent, in the same tree. A loop would need a node that is below itself, so
   it rests on old news, as after a restart. Each end checks at every message, and ends such a tie.
2. Within one tree and one life a node's depth never changes, so orphans cannot adopt each other
   ever deeper. The topmost finds no parent and stands, and of those that do, the highest name wins.
"""

import math
from collections.abc import Mapping
from enum import Enum
from typing import Any

from hopnet.protocols.branches.messages import DETACHED, NO_TREE, PARTIAL, RANKS, Report, token
from hopnet.protocols.branches.relatives import Relative, Relatives
from hopnet.protocols.branches.sender import Sender
from hopnet.protocols.neighbours.addresses import find
from hopnet.protocols.neighbours.intervals import Intervals

_HOP = 4  # the depth that a perfect link adds, as in release 0.2; a poorer one adds more
# The first wait is HORIZON + ln(chance) elections. In any network of up to e**HORIZON nodes the
# first candidate is then about one election ahead of the second: time for its tree to spread.
_HORIZON = 12
_URGENT = 5  # unanswered tries of a report before a better parent is sought; seldom bad luck
_PATIENT = 96  # likewise of probes at rest, where a move only disturbs the mean
_STARVED = 24  # tries after which a move, or even a new tree, costs less than going on
# A shunned neighbour is waited out like so poor a link, and then counts as so many hops deeper.
_SHUNNED_ETX, _SHUNNED_HOPS = 10, 3
_POOR = 12  # tries of a sleeping radio that fail a new parent's trial; collisions seldom cause them
_FAR_BETTER = 4  # times; a link that a sleeping radio has only sampled may be half as good
_HARSH = 0.5  # at this general loss the first tree, which was built blind, is not worth mending


class State(Enum):
    SEARCHING, REPORTING, ATTACHED, ROOT = range(4)


class Position:
    def __init__(self, address: int, settings: Mapping[str, Any], intervals: Intervals) -> None:
        self._address, self._settings, self._intervals = address, settings, intervals
        self.relatives = Relatives(intervals, settings)
        self.sender = Sender(settings, intervals)
        self.parent: Relative | None = None
        self.sent = Report(0.0, 0, 0)  # the newest report
        self._has_starved = False
        self._enter(NO_TREE)

    def _enter(self, name: tuple[int, int]) -> None:
        if self.parent:
            self.relatives.release(self.parent)
        self.state, self.name, self.parent = State.SEARCHING, name, None
        self.depth = math.inf  # until it has had a parent here; so long, it is silent
        self.choose_at = self.stand_at = math.inf
        self.on_trial = False  # until the radio has tried its first parent: no report, no child
        self.sender.hush()

    def plan_to_stand(self, now: float) -> None:
        """The earlier a node stands, the higher it ranks. Orphans are few, and wait less."""
        chance = 1 - self._intervals.rng.random()
        elections = max(0.0, _HORIZON + math.log(chance)) if self.name == NO_TREE else 2 * chance
        self._rank = RANKS - 1 - int(elections * (RANKS // _HORIZON))
        self.stand_at = min(self.stand_at, now + elections * self._settings["election"])

    def stand(self, now: float) -> None:
        """At `stand_at`: become the root of the next generation."""
        self._enter(((self.name[0] // RANKS + 1) * RANKS + self._rank, self._address))
        self.state, self.depth = State.ROOT, 0
        self.sender.by(now)

    def is_below(self, peer: Relative) -> bool:
        return (peer.status.depth, peer.address) < (self.depth, self._address)

    def hear(self, now: float, peer: Relative) -> None:
        status = peer.status
        if peer.deaf and (status.parent == self._address or self._has_token(peer, None)):
            peer.deaf = False
        follows = peer is self.parent and self.sender.aims  # even while that is on trial there
        if status.name > self.name and (follows or _is_open(peer)):
            self._enter(status.name)
            self.relatives.refresh(now)
            if status.root == self._address:  # our own tree, from before a restart
                self.stand(now)
        if peer is self.parent:
            self._hear_parent(now, peer)
        elif self.state is State.SEARCHING and status.name == self.name and _is_open(peer):
            self._consider(now, peer)

    def _consider(self, heard_at: float, peer: Relative) -> None:
        self._plan_to_choose(heard_at, max(self.relatives.etx(peer), _SHUNNED_ETX * peer.shunned))

    def measured(self, now: float, peer: Relative, tries: float) -> None:
        """A sleeping radio has found what a link is worth, so a choice may have been too hasty."""
        self.relatives.measured(peer, tries)
        if self.on_trial and peer is self.parent:
            self.on_trial = False
            if tries <= _POOR:
                self.sender.hush()  # its offer to others is still to come
                self.report(now, self.sent)
            else:
                peer.tries = tries
                self._enter(self.name)  # as if it had never joined: nobody holds its report
        elif (
            peer is self.parent
            and peer.measured > _STARVED
            and any(map(self.is_below, self._better(now, peer.measured / _FAR_BETTER)))
        ):
            self.sender.by(now, answering=peer)  # so that it lets us go
            self.leave_parent(now, peer)
        if self.depth == math.inf and (offers := self._candidates(now)):
            self.choose_at = math.inf
            for offer in offers:
                self._consider(self.relatives.detector.links[offer.link].heard_at, offer)

    def _plan_to_choose(self, now: float, etx: float) -> None:
        """The better the link, the sooner: so the tree grows along the best ones first."""
        periods = max(1.0, etx / 2) ** 2 - self._intervals.rng.uniform(0, 0.75)
        # Asleep, a tree takes longer to come by way of good links.
        longest = self._intervals.quiet / (1 if self.sender.aims else 2)
        wait = min(periods * self._settings["period"], longest)
        self.choose_at = min(self.choose_at, now + wait)

    def choose(self, now: float) -> bool:
        """At `choose_at`: take the best parent, and say whether there is one to report to."""
        etx, self.choose_at = self.relatives.etx, math.inf
        if not (above := [*filter(self.is_below, self._candidates(now))]):
            self.plan_to_stand(now)
            return False
        self.parent = best = min(above, key=self._cost)
        self.on_trial = self.sender.aims and self.depth == math.inf and not best.tries
        if self.depth == math.inf:
            self.depth = best.status.depth + round(_HOP * etx(best))
        best.up, self.stand_at = True, math.inf
        return True

    def _cost(self, peer: Relative) -> float:
        """One poor link holds up a whole subtree, so it counts for more than depth."""
        hops = self.relatives.etx(peer) ** 2 + _SHUNNED_HOPS * peer.shunned
        return peer.status.depth + _HOP * hops

    def _candidates(self, now: float) -> list[Relative]:
        peers = [peer for peer in self.relatives.refresh(now) if peer.status.name == self.name]
        return [peer for peer in peers if _is_open(peer) and peer.status.parent != self._address]

    def report(self, now: float, report: Report) -> None:
        assert self.parent
        self.sent = report
        if self.on_trial:
            self.sender.by(now, answering=self.parent)
        else:
            self.sender.report(now, report)
        # Where the radio acknowledges, the parent's next token is soon enough to show a loss.
        if not (self.sender.aims and self.state is State.ATTACHED):
            self.state = State.REPORTING
            self.relatives.detector.probe_at(now + self._intervals.patience, self.parent.link)

    def _hear_parent(self, now: float, parent: Relative) -> None:
        status, relatives = parent.status, self.relatives
        if status.name != self.name or status.parent == self._address or not self.is_below(parent):
            self.leave_parent(now, parent)
        elif self._has_token(parent, self.sent):
            self.state, parent.tries = State.ATTACHED, 0.0
            relatives.watch(now, parent)
        elif self.state is State.ATTACHED and (
            self._has_token(parent, None) or not status.flags & PARTIAL
        ):
            self.report(now, self.sent)

    def _has_token(self, peer: Relative, report: Report | None) -> bool:
        ours = token(self._address, report, self.sender.flags, peer.status.sequence)
        return find(peer.status.tokens, ours) is not None

    def overdue(self, now: float, parent: Relative) -> None:
        """The parent has not answered. Leave it for a neighbour that needs half the tries."""
        relatives, failed = self.relatives, self.relatives.detector.links[parent.link].probes
        if self.state is State.REPORTING and not self.on_trial:
            self.sender.report(now, self.sent)
        self.on_trial &= failed < 2  # the radio has had time to say
        if failed <= (_URGENT if self.state is State.REPORTING else _PATIENT):
            return
        tries = relatives.etx(parent) + failed
        better = self._better(now, tries / 2)
        if self.name[0] // RANKS == 0 and relatives.estimator.loss > _HARSH:
            self.stand_at = now  # the first generation chose its links before it knew them
        elif any(map(self.is_below, better)):
            parent.tries = tries
            self.sender.repeat(relatives.estimator.delivery(parent.link))  # so that it lets us go
            self.leave_parent(now, parent)
        elif better and failed > _STARVED and not self._has_starved:
            # Only a new tree can help. It is tried once, since the link may be the only way across.
            parent.tries, self._has_starved, self.stand_at = tries, True, now

    def _better(self, now: float, tries: float) -> list[Relative]:
        others = (peer for peer in self._candidates(now) if peer is not self.parent)
        return [peer for peer in others if self.relatives.etx(peer) < tries]

    def leave_parent(self, now: float, parent: Relative) -> None:
        self.relatives.release(parent)
        self.state, self.parent = State.SEARCHING, None
        self._plan_to_choose(now, 1.0)


def _is_open(peer: Relative) -> bool:
    return not (peer.deaf or peer.status.flags & DETACHED)
