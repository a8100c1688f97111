"""A node's place in a tree, kept right through loss, crashes and one-way links.

- A node joins the tree with the highest name that it hears. One that hears none stands as root
  after a random wait, and the earlier it stands, the higher is its name.
- It joins by sending a report to a parent. A report is repeated until the parent's token shows that
  it holds it, so a link joins the tree only if it works both ways.
- A parent takes only children that are deeper than itself. An orphan moves to another neighbour,
  but may grow deeper only twice in a `quiet`. After that, or with nowhere to go, it stands as the
  root of the next generation. So no loop lasts, and the worst repair is one rebuild.

Every message says where its sender stands, so nothing depends on what was said before, and a
restart needs no notice. A subclass makes the reports, and adds news of its own to the messages.
"""

import math

from hopnet.protocols.base import Message
from hopnet.protocols.branches import messages
from hopnet.protocols.branches.candidacy import Candidacy
from hopnet.protocols.branches.choice import HOP, Choice, cost, merit
from hopnet.protocols.branches.family import Family
from hopnet.protocols.branches.messages import (
    BUSY,
    DETACHED,
    GONE,
    LOSSY,
    PARTIAL,
    RANKS,
    SEQUENCES,
    Name,
    Parts,
    Report,
    token,
)
from hopnet.protocols.branches.relative import NO_TREE, Relative
from hopnet.protocols.neighbours.addresses import find, shorts

_CALLS, _ABSENT = 3, 0.45  # a node speaks again while this share of its neighbours has not joined
HARSH = 0.5  # a general loss above this
_SURVEY = 11  # times `patience`
_EVIDENCE = 8  # messages
_POOR, _JOIN_REQUESTS = 0.3, 2  # a child that is heard so poorly is taken only if it insists
_UNHEARD_MOVE = 0.02  # the accepted chance that an old parent misses every word of a move


class Member(Family):
    sent: Report | None  # to the parent
    _join_at: float
    _call_at: float
    _survey_at: float

    # What a subclass fills in.

    def entered(self) -> None:
        """The node has left its tree for another, and has no parent or children."""

    def placed(self, now: float) -> None:
        """The node has become a root, or has a new parent and must `report` to it."""

    def heard_child(self, now: float, link: Relative, parts: Parts) -> None:
        """A message from a child, or from one that `adopt` would make a child."""

    def lost_child(self, now: float, report: Report) -> None:
        """The child that made this report is one no longer."""

    def heard_same_tree(self, now: float, link: Relative, parts: Parts) -> None:
        """A message with an edition, from anyone in this tree."""

    def news(self, now: float, report: Report | None, beat: bool) -> tuple[int, Parts]:
        """The flags and parts of the message that is about to go."""
        raise NotImplementedError

    def own_deadline(self) -> float:
        raise NotImplementedError

    def act(self, now: float) -> None:
        """Do whatever of the subclass's own is due."""

    # What a subclass calls.

    @property
    def is_root(self) -> bool:
        return self.name[1] == self.address

    @property
    def joining(self) -> bool:
        return self.sent is None and not self.is_root

    def report(self, now: float, report: Report) -> None:
        self.sent, self._checksum = report, report.checksum(self.address)
        if link := self.parent:
            self.held, self._resend, self.sender.at = False, True, now
            if not link.watch.probes:
                self.detector.probe_at(now + self.intervals.patience, link.index)

    def adopt(self, link: Relative, report: Report) -> None:
        link.report, link.checksum = report, report.checksum(link.address)
        link.up, self.children[link] = True, None

    def arm(self) -> None:
        self.deadline = min(
            self._candidacy.at,
            self._join_at,
            self._call_at,
            self._survey_at,
            self.sender.next_at(),
            self.detector.check_at,
            self.own_deadline(),
        )

    # The engine's calls.

    def start(self, now: float) -> None:
        super().start(now)
        election, quiet = self.settings["election"], self.intervals.quiet
        self._candidacy = Candidacy(election, self.period, quiet, self.rng)
        self._enter(NO_TREE)
        self._candidacy.plan(now, orphan=False)
        self.arm()

    def receive(self, now: float, link: int, message: Message) -> None:
        (sequence, flags, promise, name, depth, parent), parts = messages.unpack(message)
        peer, sender = self.links[link], self.sender
        if not peer.is_newest(now, sequence, self.intervals.keepalive, self.young):
            return
        if peer.parent != parent and self.parent and peer.parent == self.parent.address:
            self.parent.missed_at = now
        peer.name, peer.depth, peer.parent, peer.flags = name, depth, parent, flags
        peer.edition = parts.edition or peer.edition
        same = promise == sender.promise
        peer.promise = self.intervals.quiet if same else messages.promised(promise)
        claims_us = parent == self.address
        if flags & LOSSY:
            self.lossy = True
        elsewhere = not (claims_us or peer.up or peer.deaf or parts.probed or flags & GONE)
        if elsewhere and self.parent and peer.name == self.name and not parts.edition:
            sender.tell_at = math.inf  # most messages: between two others of our tree
            return
        if peer.deaf and (
            claims_us or find(parts.tokens, token(self.address, sequence)) is not None
        ):
            peer.hears_us()
        if flags & GONE:
            peer.name = NO_TREE
            self.detector.departed(link)
        if parts.probed:
            self.hear_probe(now, peer, parts.probed)
        if peer.name > self.name:
            self._hear_higher(now, peer)
        if peer is self.parent:
            self._hear_parent(now, peer, parts.tokens)
        same_tree = peer.name == self.name
        if same_tree and claims_us and not (self.joining or self._is_above(peer)):
            if peer.report or peer.join_requests >= _JOIN_REQUESTS or peer.delivery() >= _POOR:
                self.heard_child(now, peer, parts)
            else:  # it will probably find a better parent, and we might never hear of that
                peer.join_requests += 1
        elif peer.report:
            self._disown(now, peer)
        elif claims_us:
            sender.soon(now)  # it has joined us on old news
        if same_tree:
            sender.tell_at = math.inf
            if not (self.parent or self.is_root or flags & DETACHED or peer.deaf):
                self._plan_to_join(now, peer)
            if parts.edition:
                self.heard_same_tree(now, peer, parts)
        elif peer.name < self.name and not self.joining and sender.tell_at == math.inf:
            sender.tell_at = now + self.period * self.rng.uniform(1, 3)
        self.arm()

    def timer(self, now: float) -> None:
        if now >= self._join_at:
            self._join_at = math.inf
            self._find_parent(now)
        if now >= self._candidacy.at:
            self._stand(now)
        probed = self._check(now) if now >= self.detector.check_at else []
        if now >= self._survey_at:
            # The first tree on harsh links was built blind. By now the nodes know their good ones.
            self._survey_at = math.inf
            self.estimator.assess(self.known())
            if self.estimator.loss > HARSH:
                self._stand(now)
        if now >= self._call_at:
            self._call_again(now)
        self.act(now)
        if probed or now >= self.sender.next_at():
            self._speak(now, probed)
        self.arm()

    def leave(self, now: float) -> None:
        # Outside any tree: its children become orphans, and its parent lets it go.
        sequence, self.sender.sent = self.sender.sent % SEQUENCES, self.sender.sent + 1
        self.send(
            0, sequence, DETACHED | GONE, self.sender.promise, 0, self.address, 0, self.address
        )

    # Trees.

    @property
    def _surveyed(self) -> bool:
        """The links are harsh, and this is not the first tree on them."""
        return self.name[0] >= RANKS and self.estimator.loss > HARSH

    def _enter(self, name: Name) -> None:
        for link in self.family():
            link.release()
        self.name, self.depth, self.parent, self.children = name, 0, None, {}
        self.sent = None
        self.held = self._proven = self._resend = self.lossy = False
        self._flags = 0  # of our newest message
        self._choice = Choice(self.address, self.intervals.quiet)
        self._candidacy.at = self._join_at = self._call_at = self._survey_at = math.inf
        self.sender.hush()
        self.entered()

    def _stand(self, now: float) -> None:
        first = not self.sender.sent
        self._enter((self._candidacy.stand(now, self.name[0]), self.address))
        self.sender.at = now
        if first:
            self._survey_at = now + _SURVEY * self.intervals.patience
        self._arrive(now)
        self.placed(now)

    def _arrive(self, now: float) -> None:
        self.joined_at, self._calls = now, _CALLS
        self._call_at = now + 1.5 * self.intervals.patience

    def _call_again(self, now: float) -> None:
        self._call_at, self._calls = math.inf, self._calls - 1
        absent = sum(link.name != self.name for link in self.links)
        # On harsh links most neighbours are never heard, however often they are called.
        futile = self.discovers or self._surveyed
        if absent > _ABSENT * len(self.links) and not futile:
            self.sender.at, self.lossy = now, True
            if self._calls:
                self._call_at = now + 1.5 * self.intervals.patience

    def _hear_higher(self, now: float, link: Relative) -> None:
        if link.deaf:
            # Taking a name from one who cannot hear us would end in yet another generation.
            self.detector.handshake(now, link.index)
        elif link.flags & DETACHED:
            pass
        elif link.name[1] == self.address:  # from before we restarted
            self.name = link.name
            self._stand(now)
        else:
            self._enter(link.name)
            self.estimator.assess(self.known())

    # Parents.

    def _is_above(self, link: Relative) -> bool:
        return (link.depth, link.address) < (self.depth, self.address)

    def _plan_to_join(self, now: float, link: Relative) -> None:
        """The better the link, the sooner: so the tree grows along the best ones first."""
        tries = max(1.0, cost(link) / (2 * HOP))
        wait = self.period * (tries * tries - self.rng.uniform(0, 0.75))
        self._join_at = min(self._join_at, now + min(wait, self.intervals.quiet / 2))

    def _find_parent(self, now: float) -> None:
        """Take the best parent that there is, if it is clearly better than the present one."""
        old = self.parent
        self.estimator.assess(self.known())
        same_tree = [link for link in self.relatives() if link.name == self.name]
        depth = math.inf if self.joining else self.depth
        score, new = self._choice.best(now, same_tree, depth, self.children)
        if old:
            if new is old or score + 2 * HOP > merit(old):
                return
            old.abandon()
            # It may hold our report, and counts us twice until it hears that we have moved.
            loss = min(0.9, max(0.01, 1 - old.delivery()))
            self.sender.echoes = min(8, math.ceil(math.log(_UNHEARD_MOVE) / math.log(loss)))
        self.parent = new
        if new is None:
            if self._candidacy.at == math.inf:
                self._candidacy.plan(now, orphan=True)
            return
        new.up, self._candidacy.at = True, math.inf
        if self.joining:
            self.depth = new.depth + round(cost(new))
            self._arrive(now)
        elif not self._is_above(new):
            self.depth = new.depth + round(cost(new))
            self._choice.descended(now)
            for child in [*filter(self._is_above, self.children)]:
                self._disown(now, child)
        self.placed(now)

    def _hear_parent(self, now: float, link: Relative, tokens: bytes) -> None:
        if link.name != self.name or link.parent == self.address or not self._is_above(link):
            self._lose_parent(now, link)
        elif find(tokens, token(self._checksum ^ self._flags & BUSY, link.sequence)) is not None:
            self.held = self._proven = True
            self.estimator.guess_reverse(link.index, link.answered())
            link.doubt, link.failures = 0.0, 0
            self.detector.expect(now, link.index, link.promise)
            if self._flags & DETACHED:
                self.sender.soon(now)  # others may be waiting to join us
        elif self.held and self.sent:
            # Among a hub's many tokens, one may have matched by chance. Then it holds no report.
            lacking = find(tokens, token(self.address, link.sequence)) is not None
            if lacking or not link.flags & PARTIAL:
                self.report(now, self.sent)

    def _lose_parent(self, now: float, link: Relative) -> None:
        link.release()
        self.parent, self.held = None, False
        # Its other children have lost it too, and may be about to say so.
        self._join_at = now + self.period * self.rng.uniform(0.25, 1)

    def _disown(self, now: float, link: Relative) -> None:
        report = link.report
        del self.children[link]
        link.release()
        if report:
            self.lost_child(now, report)

    # Silence.

    def _check(self, now: float) -> list[Relative]:
        """Give up those who have had their chance, and return the ones to probe."""
        self.estimator.assess(known := self.known())
        overdue, silent = (
            [self.links[each] for each in found] for found in self.detector.check(now, known)
        )
        for link in silent:
            if link is self.parent:
                link.deaf = True
                self._lose_parent(now, link)
            elif link.report:
                self._disown(now, link)
        if (parent := self.parent) and parent in overdue:
            if not self.held:  # the report itself is the probe
                overdue.remove(parent)
                backoff = min(8, 1.2 ** min(12, parent.watch.probes))
                self.detector.probe_at(now + self.intervals.patience * backoff, parent.index)
                self._resend, self.sender.at, self.lossy = True, now, True
            missed = parent.missed_at > parent.watch.heard_at and self.estimator.loss < HARSH
            if missed and parent.address == self.name[1]:
                # Others miss the root too, so a search for a way to it would only cost.
                if parent.watch.probes > self.detector.tries(parent.index) / 2:
                    self._stand(now)
            elif parent.watch.probes > (2 if self.estimator.loss > HARSH else 5):
                parent.doubt = parent.answered()
                self._find_parent(now)
        return [link for link in overdue if link.watch.due < math.inf]

    # Speaking.

    def _speak(self, now: float, probed: list[Relative]) -> None:
        sender, parent = self.sender, self.parent
        if self.joining:
            sender.hush()
            return
        beat = now >= sender.beat_at
        self.lossy |= self.estimator.loss > 0
        detached = parent.watch.probes > (0 if self.held else 2) if parent else not self.is_root
        if parent and not self._proven and self._surveyed:
            # A link that was heard once or twice may be hopeless. Nobody should build on it yet.
            stats = self.estimator.links[parent.index]
            detached |= stats.expected - stats.missed < _EVIDENCE
        flags, parts = self.news(now, self.sent if self._resend and parent else None, beat)
        self._flags = flags = flags | LOSSY * self.lossy | DETACHED * detached
        self._resend = False
        place = (*self.name, self.depth, parent.address if parent else self.address)
        if probed:
            parts = parts._replace(probed=shorts(link.address for link in probed))
        for message in sender.say(now, flags, place, parts, self.children):
            self.send(*message)
        if beat:
            self.tidy(now)
