"""A spanning tree that mends itself: sums go up it, and the mean comes down.

It is in the family of GAP (Dam and Stadler). Read `branches/position.py` first: it finds a parent,
and has invariants 1 and 2. Here is what to report, and why no reading stays counted twice:

3. A sum is always made afresh, from the newest report of each present child. It is sent until the
   parent holds it, and every keep-alive of a parent carries the mean, so a correction gets round.
4. A node names one parent in every message. Any other node that holds its report drops it at the
   next message that it hears, or after the silence that the failure detector allows.

With a precision, a node keeps back changes of its sum up to precision / 2. All nodes together then
hide at most precision / 2 of the mean. The root keeps back changes of the mean up to as much.
"""

import math
from collections.abc import Iterable, Mapping
from typing import ClassVar

from hopnet.parameters import Parameter
from hopnet.protocols.branches import audience, messages, timing
from hopnet.protocols.branches.messages import BUSY, DETACHED, GONE, MEANLESS, NO_TREE, Mean, Report
from hopnet.protocols.branches.position import Position, State
from hopnet.protocols.branches.relatives import Relative
from hopnet.protocols.branches.sender import Family
from hopnet.protocols.neighbours.addresses import find, short
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.failure_detector import LOSSY
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.values import Value, rounded
from hopnet.wire import Message, Shape

_GROWTH = 2.0  # periods from a child's joining until it can have said that it has children too
_RETRIES = 4  # and one a hop: what the root waits under loss, as a late report costs a new wave
_FADE = 0.75  # of failed tries at each keep-alive: a minute later they are forgotten
_ROUNDING = 2**-50  # of the mean: a smaller change may come from adding in another order
_REMEMBERED = 8  # times `quiet`: how long a discovered neighbour may go unheard


class HealingTree(Discovering):
    shapes: ClassVar[Mapping[int, Shape]] = messages.SHAPES
    parameters: ClassVar[Mapping[str, Parameter]] = timing.PARAMETERS
    steady_clock = True

    def start(self, now: float) -> None:
        self._period: float = self.settings["period"]
        patience = max(self.settings["patience"], timing.ANSWER * self._period)
        # Rounding is one more change that is kept back. It takes a quarter of the room for those.
        self._step = self.settings["precision"] / 4 * (self.settings.get("fields") == "short")
        self._intervals = Intervals({**self.settings, "patience": patience}, self.rng)
        self.position = Position(self.address, self.settings, self._intervals)
        self.relatives, self.sender = self.position.relatives, self.position.sender
        self.children: list[Relative] = []
        self._covered = 0  # readings in the estimate, which may be from an earlier tree
        for link in range(len(self.neighbours)):
            self.met(now, link)
        self.position.plan_to_stand(now)
        self._begin_tree(now)
        self._arm()

    def met(self, now: float, link: int) -> None:
        self.relatives.add(link, self.neighbours[link])
        if self.sender.aims:
            self.relatives.links[link].shunned = audience.is_shunned(len(self.neighbours), self.rng)

    def link_measured(self, now: float, link: int, tries: float) -> None:
        self.position.measured(now, self.relatives.links[link], tries)
        self._arm()

    def receive(self, now: float, link: int, message: Message) -> None:
        status, peer = messages.checked(message), self.relatives.links[link]
        if not self.relatives.take(now, peer, status):
            return
        position, name = self.position, self.position.name
        position.hear(now, peer)
        if position.name != name:
            self._begin_tree(now)
        if status.probed:
            self._hear_probe(now, peer)
        same_tree, claims_us = status.name == position.name, status.parent == self.address
        if claims_us and same_tree and not position.is_below(peer):
            self._hear_child(now, peer)
        elif peer.report:
            self._drop_child(now, peer)
        elif claims_us or NO_TREE < status.name < position.name:  # it acts on old news
            self.sender.by(now + self._period * self.rng.uniform(1, 3), answering=peer)
        if same_tree and (status.edition or status.held):
            self._hear_mean(now, peer)
        self._arm()

    def timer(self, now: float) -> None:
        position, sender = self.position, self.sender
        probed = self._check(now) if now >= self.relatives.detector.check_at else []
        if now >= position.choose_at and position.choose(now):
            self._report(now, self._sum())
        if now >= position.stand_at:
            position.stand(now)
            self._begin_tree(now)
        if now >= self._sum_at:
            self._pass_up(now)
        if now >= sender.keepalive_at:
            probed += self._tidy(now)
        if probed or now >= min(sender.at, sender.keepalive_at):
            self._speak(now, probed)
        self._arm()

    def change_reading(self, now: float, reading: Value) -> None:
        self.reading = reading
        if not self._covered:
            self.estimate = reading
        self._plan_sum(now)
        self._arm()

    def leave(self, now: float) -> None:
        nowhere = 0, self.address, 0, self.address
        said = self.sender.say(now, DETACHED | GONE, nowhere, None, Family(None, [], 0), [])
        self.send(next(said)[0])

    @property
    def settled(self) -> bool:  # type: ignore[override]
        if not self.mean or self._sum_at < math.inf or self.sender.copies:
            return False
        # A mean of no more readings than our own subtree's cannot hold them and the root's too.
        state, covers_us = self.position.state, self.mean.readings > self.position.sent.size
        return state is State.ROOT or (state is State.ATTACHED and covers_us)

    def nodes_covered(self) -> int | None:
        return self._covered or 1

    def links_up(self) -> Iterable[int]:
        links, watches = self.relatives.links, self.relatives.detector.links
        return [link for link in self.known() if not (watches[link].away or links[link].deaf)]

    def _begin_tree(self, now: float) -> None:
        while self.children:
            self.relatives.release(self.children.pop())
        self.mean: Mean | None = None  # from the present tree
        self._busy = False  # nodes have joined us since the last sum, and may have more to come
        self._sum_at, self._height = math.inf, 0
        self._awaited: dict[Relative, int] = {}  # children with no report since that sum: heights
        if self.position.state is State.ROOT:
            self._plan_sum(now, growing=True)

    def _hear_child(self, now: float, child: Relative) -> None:
        status, old = child.status, child.report
        if not old or (status.size and not self.sender.aims):
            self.sender.by(now + self._period, answering=child)  # with all others that come by then
        if status.size:
            child.report = Report(status.total, status.size, status.height)
        if not child.report:
            return
        self.relatives.watch(now, child)
        if not old:
            self.children.append(child)
            self._busy = not self.mean
        if child.report != old or not self.mean:  # with no mean yet, we may be waiting for it
            grown = not old or (old.size != child.report.size and self.position.state is State.ROOT)
            self._plan_sum(now, child.report.height + 1, growing=grown and not self.mean)
        if status.size and self.sender.aims and self.mean:
            self._stop_waiting_for(now, child)
        if self.mean and (status.flags & MEANLESS or 0 < status.held < self.mean.edition):
            self.sender.repeat(1.0)  # one copy of the mean
            self.sender.by(now + self._period)

    def _drop_child(self, now: float, child: Relative) -> None:
        self.children.remove(child)
        self.relatives.release(child)
        self._plan_sum(now)

    def _plan_sum(self, now: float, height: int = 0, growing: bool = False) -> None:
        """A change from this far below waits for deeper ones, so that they travel together."""
        deeper = max(0, self._height - height) if self.mean else 0
        at = now + self._period * (_GROWTH if growing else deeper + self.rng.uniform(0.2, 0.6))
        if self.position.state is State.ROOT and (loss := self.relatives.estimator.loss) > LOSSY:
            at += (_RETRIES + height) * self._intervals.patience / (1 - loss)
        if growing or self._sum_at == math.inf:
            self._sum_at = at

    def _stop_waiting_for(self, now: float, child: Relative) -> None:
        """Where each hop is slow, wait only for changes below the children yet to report."""
        self._awaited.pop(child, None)
        deepest = max(self._awaited.values(), default=0)
        self._sum_at = max(now, self._sum_at - self._period * (self._height - deepest))
        self._height = deepest

    def _sum(self) -> Report:
        total, size, height = self.reading, 1, 0
        for report in filter(None, (child.report for child in self.children)):
            total, size = total + report.total, size + report.size
            height = max(height, report.height + 1)
        return Report(total, size, height)

    def _report(self, now: float, report: Report) -> None:
        self.position.report(now, report._replace(total=rounded(report.total, self._step)))

    def _pass_up(self, now: float) -> None:
        position, old, self._sum_at = self.position, self.mean, math.inf
        if not old and any(child.status.flags & BUSY for child in self.children):
            return  # its next message sets a new time
        if position.state is State.REPORTING:  # one report at a time, or no token could keep up
            self._plan_sum(now)
            return
        fresh, sent, slack = self._sum(), position.sent, self.settings["precision"] / 2
        if position.state is State.ROOT:
            mean = fresh.total / fresh.size
            slack = max(slack, _ROUNDING * abs(mean))
            if not old or old.readings != fresh.size or abs(mean - old.mean) > slack:
                edition = old.edition + 1 if old else 1
                self._take_mean(now, Mean(edition, rounded(mean, self._step), fresh.size))
        elif position.state is State.ATTACHED and (
            self._busy or fresh.size != sent.size or abs(fresh.total - sent.total) > slack
        ):
            self._report(now, fresh)
        self._busy, self._height = False, fresh.height
        self._awaited = {each: each.report.height + 1 for each in self.children if each.report}

    def _hear_mean(self, now: float, peer: Relative) -> None:
        """Any neighbour's will do. If a restarted root repeats an edition, the parent's counts."""
        status, held = peer.status, self.mean.edition if self.mean else 0
        mean = Mean(status.edition or status.held, status.mean, status.readings)
        overrules = peer is self.position.parent and mean.edition == held and mean != self.mean
        if self.position.state is State.ROOT and mean.edition > held:  # from before a restart
            self.position.stand(now)
            self._begin_tree(now)
        elif status.edition and (mean.edition > held or overrules):
            if self.children and not self.mean:
                self._plan_sum(now)  # no more waiting for those that are busy
            self._take_mean(now, mean)

    def _take_mean(self, now: float, mean: Mean) -> None:
        self.mean, self.estimate, self._covered = mean, mean.mean, mean.readings
        if self.children:
            self.relatives.refresh(now)
            self.sender.repeat(
                min(self.relatives.estimator.delivery(c.link) for c in self.children)
            )
            self.sender.soon(now)

    def _hear_probe(self, now: float, peer: Relative) -> None:
        parent, probed = self.position.parent, peer.status.probed
        if find(probed, short(self.address)) is not None:
            self.sender.soon(now, answering=peer)
        if parent and find(probed, short(parent.address)) is not None:
            self.relatives.detector.overheard(now, parent.link)

    def _check(self, now: float) -> list[Relative]:
        """Give up those who have had their chance, and return the ones to probe."""
        position, links = self.position, self.relatives.links
        overdue, silent = self.relatives.detector.check(now, self.known())
        for peer in (links[link] for link in silent):
            if peer is position.parent:
                peer.deaf = True  # or we might follow one that cannot hear us from tree to tree
                position.leave_parent(now, peer)
            else:
                self._drop_child(now, peer)
        if position.parent and position.parent.link in overdue:
            position.overdue(now, position.parent)
        return [links[link] for link in overdue if links[link].up]

    def _tidy(self, now: float) -> list[Relative]:
        """With each keep-alive: forget those long gone, and return the deaf, to try them again."""
        for link in self.known():
            self.relatives.links[link].tries *= _FADE
            watch = self.relatives.detector.links[link]
            if watch.away and now > watch.heard_at + _REMEMBERED * self._intervals.quiet:
                self.forget(link)
        return [peer for peer in self.relatives.refresh(now) if peer.deaf]

    def _speak(self, now: float, probed: list[Relative]) -> None:
        position = self.position
        if position.depth == math.inf:
            self.sender.hush()
            return
        flags = BUSY * self._busy | MEANLESS * (not self.mean)
        flags |= DETACHED * (position.state is State.SEARCHING or position.on_trial)
        place = *position.name, int(position.depth), (position.parent or self).address
        family = Family(position.parent, self.children, len(self.known()))
        for message, links in self.sender.say(now, flags, place, self.mean, family, probed):
            self.send(message, audience=links)

    def _arm(self) -> None:
        position, sender = self.position, self.sender
        times = position.choose_at, position.stand_at, self._sum_at, sender.at, sender.keepalive_at
        self.deadline = min(*times, self.relatives.detector.check_at)
