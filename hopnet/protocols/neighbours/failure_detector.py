"""When a silent neighbour is probed, and when it is given up.

Every message promises the next within a known time. On a link that loses messages, up to two more
after it are waited for as well, since asking costs more than waiting. A neighbour that stays
silent is probed, as often as its link's quality makes necessary, and then given up. Its answer
would be a broadcast, so the probes of others count as our own. Counting tries instead of seconds
means that a node which was itself asleep blames nobody on waking.

So a silence is noticed within `hold_time` and then `tries` probes. Both follow from the settings
and the estimator's window, and both have a ceiling. No earlier silence lengthens a later wait.

A link that is down is probed too, in *rounds*, to bring it up: that is the handshake.

The detector sends nothing. Its owner calls `check` at `check_at`, and sends the probes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from hopnet.parameters import Number, Parameter
from hopnet.protocols.neighbours import intervals
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.protocols.neighbours.link_estimator import LinkEstimator

PROBES = 32  # the default, for a link of which nothing is known
_MISTAKE = 1e-4  # the accepted chance that every probe of a live neighbour goes unanswered
_OWN_PROBES = 2  # the last ones, lest it is only the others that the neighbour cannot hear
# Times `probes`: the fewest, for a link may be worse than a short window shows, and the most on a
# link that is up and on one that is down.
_FEWEST, _MOST_UP, _MOST_DOWN = 0.5, 16, 4
_BURSTS = 4  # the probes outlast this many of the longest runs of losses, if there is time
_SPARE = 0.5  # times `quiet`: the time that there is for that, and for outlasting a stall
_TRUST = 0.8  # the share of a measured quality that is relied on
LOSSY = 0.005  # a lower loss is only what the estimator starts from
_WORTH_WAITING = (LOSSY, 0.17)  # above each loss, one more missing message is waited for
_GRACE = 3  # times `keepalive`, for delays and busy CPUs
_LONGEST_PROMISE = 4  # times `quiet`; a neighbour's settings may differ, but not without bound
# Each failed round waits this many times longer, up to so many `quiet`.
_BACKOFF, _LONGEST_BACKOFF = 4, 64

PARAMETERS: Mapping[str, Parameter] = {**intervals.PARAMETERS, "probes": Number(PROBES)}


def ceiling(settings: Mapping[str, Any]) -> float:
    """The most seconds that a silence can go unnoticed. docs/protocols.md derives it."""
    probing = 1.25 * _MOST_UP * settings["probes"] * settings["patience"]
    return float(4 * settings["quiet"] + _GRACE * settings["keepalive"] + probing)


class Link(Protocol):
    """What the detector reads of its owner's neighbour table."""

    up: bool


class Watch:
    __slots__ = (
        "away",
        "due",
        "heard_at",
        "next_round",
        "probes",
        "promised",
        "rounds",
    )

    def __init__(self) -> None:
        self.away = True  # not heard since the start, or since it was given up
        self.heard_at = -math.inf  # not kept up to date while the link is up
        self.promised = math.inf  # when the interval given to `expect` ends
        self.due = math.inf  # when to probe it next
        self.probes = 0  # how often it has been asked to answer since it was last heard
        self.rounds = 0  # of probes, spent on bringing the link up
        self.next_round = -math.inf


class FailureDetector:
    __slots__ = (
        "_estimator",
        "_growth",
        "_intervals",
        "_probes",
        "_spare",
        "_table",
        "after_news",
        "check_at",
        "links",
    )

    def __init__(
        self,
        table: Sequence[Link],
        estimator: LinkEstimator,
        intervals: Intervals,
        settings: Mapping[str, Any],
        growth: float = 1.0,
    ) -> None:
        """A neighbour with no news makes each silence `growth` times the last, up to `quiet`."""
        self._table, self._estimator, self._intervals = table, estimator, intervals
        self._probes: float = settings["probes"]
        self._growth, self._spare = growth, _SPARE * intervals.quiet
        self.links = [Watch() for _ in table]
        self.check_at = math.inf
        self.reassess()

    def add(self, link: int) -> None:
        self.links[link : link + 1] = [Watch()]

    def reassess(self) -> None:
        """Work out the hold time after news, which follows the estimator's general loss."""
        self.after_news = self.hold_time(self._intervals.keepalive, self._estimator.loss)

    # Signs of life.

    def heard(self, link: int, now: float | None = None) -> None:
        """The neighbour is there, though it may not hear us. Needless while its link is up."""
        watch = self.links[link]
        watch.away = False
        if now is not None:
            watch.heard_at = now

    def expect(self, now: float, link: int, promise: float) -> None:
        """The neighbour has shown that the link works, and promised its next message."""
        watch, estimator = self.links[link], self._estimator
        watch.due = now + self.hold_time(promise, estimator.loss and 1 - estimator.delivery(link))
        watch.promised, watch.probes = now + promise, 0
        if watch.due < self.check_at:
            self.check_at = self._intervals.soon(watch.due)

    def expect_after_news(self, now: float, link: int) -> None:
        """Likewise for news, which promises `keepalive`. `expect_answers` sees to `check_at`."""
        watch = self.links[link]
        watch.due, watch.probes = now + self.after_news, 0

    def expect_answers(self, now: float) -> None:
        """We have sent news, and others' will follow. One check serves for all of that."""
        if self.check_at > now + 2 * self.after_news:
            self.check_at = now + self.after_news

    def expect_all(self, by: float) -> None:
        self.check_at = self._intervals.soon(by)
        for watch in self.links:
            watch.due = by

    def restarted(self, link: int) -> None:
        """What was held against the neighbour's last incarnation does not count for this one."""
        self.reset_backoff(link)
        self.links[link].away = True

    def departed(self, link: int) -> None:
        self.links[link].away = True

    # Links coming and going.

    def handshake(self, now: float, link: int) -> None:
        """Try a round of probes on a link that is down, ever more rarely while it stays so."""
        watch = self.links[link]
        if watch.due == math.inf and now >= watch.next_round:
            watch.rounds += 1
            self.suspect(now, link)

    def answered(self, link: int) -> None:
        """The handshake has succeeded."""
        self.links[link].rounds = 0

    def back_off(self, now: float, link: int) -> None:
        """A round has come to nothing."""
        watch, intervals = self.links[link], self._intervals
        # We hear it, so it is the other way that fails.
        self._estimator.guess_reverse(link, 1 / (2 + watch.probes))
        wait = intervals.keepalive * _BACKOFF ** min(watch.rounds, 9)
        watch.next_round = now + min(_LONGEST_BACKOFF * intervals.quiet, wait)

    def allow_round(self, link: int) -> None:
        """There is new hope, so the next round need not wait."""
        self.links[link].next_round = -math.inf

    def reset_backoff(self, link: int) -> None:
        self.links[link].rounds, self.links[link].next_round = 0, -math.inf

    def link_up(self, link: int) -> None:
        watch = self.links[link]
        watch.rounds = 0
        if watch.due < self.check_at:
            self.check_at = min(self.check_at, self._intervals.soon(watch.due))

    def unwatch(self, link: int) -> None:
        self.links[link].due, self.links[link].probes = math.inf, 0

    def link_down(self, now: float, link: int) -> None:
        """A link that was up has gone down. Its silence counts from now."""
        self.links[link].heard_at = now

    # Silence.

    def hold_time(self, promise: float, loss: float) -> float:
        """How long to wait for a neighbour that has promised a message within `promise`."""
        quiet = self._intervals.quiet
        wait = gap = promise if promise <= quiet else min(promise, _LONGEST_PROMISE * quiet)
        for threshold in _WORTH_WAITING:
            if loss <= threshold:
                break
            gap = max(gap, min(self._growth * gap, quiet))
            wait += gap
        return wait + _GRACE * self._intervals.keepalive

    def suspect(self, now: float, link: int) -> None:
        """Begin to probe now."""
        if not self.links[link].probes:
            self.probe_at(now, link)

    def probe_at(self, when: float, link: int) -> None:
        self.links[link].due = when
        self.check_at = min(self.check_at, self._intervals.soon(when))

    def in_doubt(self, now: float, link: int) -> bool:
        """Whether another node's probe of this neighbour is reason enough to join in."""
        watch = self.links[link]
        late = watch.promised < now < watch.due - self.after_news
        return bool(late or watch.probes or watch.due <= now)

    def overheard(self, now: float, link: int) -> None:
        """Another node has just probed this neighbour."""
        watch = self.links[link]
        if (
            (watch.due <= now or watch.probes)
            and watch.due <= now + self._spacing(link) / 2
            and watch.probes + _OWN_PROBES < self.tries(link)
        ):
            self._tried(now, link)

    def tries(self, link: int) -> float:
        """How many probes the neighbour gets before it is given up."""
        estimator, watch, up = self._estimator, self.links[link], self._table[link].up
        expected, times = estimator.links[link].expected, 1.0
        if expected and (up or watch.rounds > 1):
            # Less than was measured, and the more so the fewer messages it rests on.
            trusted = estimator.quality_but_for_outage(link) * (_TRUST - 1 / (expected + 2))
            quality = max(trusted, _MISTAKE)
            times = math.log(_MISTAKE) / math.log1p(-quality) / PROBES
        outlasting = min(_BURSTS * estimator.burst, self._spare / self._intervals.patience)
        times = max(times, _FEWEST, outlasting / PROBES)
        # A link that is down may work only one way, and it will get another round.
        return self._probes * min(times, _MOST_UP if up else _MOST_DOWN)

    def check(self, now: float, links: Iterable[int]) -> tuple[list[int], list[int]]:
        """Return the neighbours to probe now, and those that have had their last chance."""
        overdue, silent, first, patience = [], [], math.inf, self._intervals.patience
        for link in links:
            watch = self.links[link]
            # One message serves all that are being probed.
            if watch.due <= now or (watch.probes and watch.due <= now + patience):
                if watch.probes < self.tries(link):
                    overdue.append(link)
                    self._tried(now, link)
                elif watch.due <= now:
                    silent.append(link)
                    self._give_up(now, link)
            if watch.due < first:
                first = watch.due
        self.check_at = max(self._intervals.soon(first), now + patience)
        return overdue, silent

    def check_unwatched(self, now: float) -> None:
        """A neighbour that is not probed is away once loss no longer explains its silence."""
        for link, watch in enumerate(self.links):
            if watch.due == math.inf and not (watch.away or self._table[link].up):
                missing = (now - watch.heard_at) / self._intervals.quiet - 2
                loss = 1 - self._estimator.delivery(link)
                watch.away = missing > 0 and loss**missing < _MISTAKE

    def expire(self, now: float, link: int, promise: float) -> None:
        """Or, for one that is never probed, as soon as its hold time is over."""
        watch = self.links[link]
        if not watch.away:
            loss = 1 - self._estimator.delivery(link)
            watch.away = now > watch.heard_at + self.hold_time(promise, loss)

    def _spacing(self, link: int) -> float:
        """Few probes are spread over the default number's time, to outlast a stall or a delay."""
        patience = self._intervals.patience
        stall = min(PROBES * patience, self._spare)
        return max(patience, stall / self.tries(link))

    def _tried(self, now: float, link: int) -> None:
        watch = self.links[link]
        watch.due = now + self._spacing(link) - self._intervals.patience / 4  # `soon` adds as much
        watch.probes += 1

    def _give_up(self, now: float, link: int) -> None:
        watch = self.links[link]
        if watch.rounds:
            self.back_off(now, link)
        else:
            watch.away = True
        self.unwatch(link)
