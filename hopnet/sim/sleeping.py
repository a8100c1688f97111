"""Radios that sleep: low-power listening, as in ContikiMAC, WiseMAC and X-MAC.

A radio checks the channel once in each interval, by its own clock. If it finds a *train* on the air
it stays on for one whole copy, and pays for that whoever it is for. Only the one that a train is
aimed at goes on to the next copy.

- A datagram for all is repeated for a whole interval, and nobody acknowledges it.
- One for an audience goes to each in turn, and is acknowledged. Every frame says when its sender
  next checks, so a train need only cover that time and the drift since. Failing that, it lasts an
  interval or until the acknowledgement.
- A radio that has taken a frame, or found one damaged, *lingers*. So a sender that has failed tries
  single copies at once, before it waits for another *round*: a later check. The last round
  covers a whole interval, for the receiver may have restarted or its clock been set.
- Repeats would hide from a protocol which links are poor, so a radio tells its node how many tries
  each letter took. For a first guess, it counts a few more copies of a neighbour's first broadcast.

A copy is lost if anything else in range was on the air with it, and so is an acknowledgement. The
gaps in a train count as filled. A crash or a pause switches the radio off at once.
"""

import math
from collections.abc import Iterator, Sequence
from heapq import heappush
from itertools import count

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Battery, RadioUse
from hopnet.network.faults import TRANSITIONS, Event
from hopnet.network.radio import PHASE_BYTES, Radio
from hopnet.runtime.capture import Capture, Fate
from hopnet.runtime.driver import Driver
from hopnet.sim.radios import EXPONENTS, TURN_ROUND, UNIT, Radios, Step
from hopnet.sim.trains import ROUNDING, Catch, Lane, Letter, Train
from hopnet.sim.wakeups import Wakeups

_CRYSTAL = 20e-6  # the tolerance of a usual one, which is allowed for however good the clocks are
# Single copies after the first round's train, as 802.15.4's macMaxFrameRetries. They double in each
# of so many more rounds: a link that still fails is poor, and tries are cheaper than an interval.
_RETRIES, _DOUBLINGS = 3, 4
_ROUNDS = 8  # about 200 tries in all, which gets an answer where one frame in six arrives
_SAMPLE = 7  # further copies of a stranger's broadcast that are counted, to judge its link
_DEFERRALS = 24  # then a letter is given up as busy: the channel is full, and not just in use
_LONGEST_DEFERRAL = 8  # intervals


class SleepingMac(Radios):
    def __init__(
        self, radio: Radio, experiment: Experiment, driver: Driver, capture: Capture | None
    ) -> None:
        super().__init__(radio, experiment, driver, capture)
        faults, agents = experiment.faults, driver.agents.values()
        drifts = [faults.drift_ppm, *(abs(own.drift_ppm or 0) for own in faults.nodes.values())]
        drifts += [
            abs(e.value.get("drift_ppm", 0)) for e in experiment.events if e.action == "node"
        ]
        tolerance = max(_CRYSTAL, 1e-6 * max(drifts))
        self._whole_interval = radio.sleep / (1 - tolerance)  # by the slowest clock
        self._wakeups = [Wakeups(each, radio.sleep, radio.check, tolerance) for each in agents]
        self._lanes: list[dict[int | None, Lane]] = [{} for _ in agents]  # those with letters
        self._queued = [0] * len(agents)
        self._trains: dict[int, Train] = {}  # by sender, until it has waited for the last answer
        self._ends = [-math.inf] * len(agents)  # of each node's newest train or acknowledgement
        self._free_at = [0.0] * len(agents)
        self._order = count()
        for wakeups in self._wakeups:
            wakeups.boot(self._rng)
            wakeups.switch_on(0.0)

    def send(
        self, now: float, number: int, sender: int, datagram: bytes, audience: Sequence[int]
    ) -> None:
        frames = self._radio.frames(len(self._driver.codec.on_air(datagram)) + PHASE_BYTES)
        longest = self._whole_interval + sum(frames)
        if not self._admits(now, number, sender, self._queued[sender], longest):
            return
        targets: Sequence[int | None] = audience or [None]
        letter, lanes = Letter(number, datagram, frames, len(targets)), self._lanes[sender]
        self._queued[sender] += 1
        for target in targets:
            lane = lanes.setdefault(target, Lane(sender, target))
            lane.letters.append(letter)
            if len(lane.letters) == 1:
                self._plan(now, lane)

    def apply(self, now: float, event: Event) -> None:
        agents, action = self._driver.agents, event.action
        if action in ("reading", "readings"):
            self._driver.apply(now, event)
            return
        if action in TRANSITIONS:
            self._switch(now, event.nodes[0], action)
        self._driver.apply(now, event)
        self._air.forget(event.senders)
        if action in ("node", "faults"):
            for node in event.senders or agents:
                if agents[node].running:
                    self._wakeups[node].follow_clock(now)

    def stop(self, now: float) -> None:
        for node in range(len(self._lanes)) if self._capture else ():
            for letter in self._letters(node):
                self._note(now, letter.number, node, Fate.WAITING)

    def use(self, now: float) -> RadioUse:
        power, frames, airtime = self._radio.power, np.array(self._frames), np.array(self._airtime)
        up, traffic, checks = np.array([each.seconds(now) for each in self._wakeups]).T
        for node, train in self._trains.items():
            begun, seconds = train.sent(now)
            frames[node], airtime[node] = frames[node] + begun, airtime[node] + seconds
            traffic[node] += max(0.0, now - train.begin)
        joules = power.send * airtime + power.receive * np.maximum(traffic - airtime, 0)
        idle = power.listen * checks + power.sleep * (up - traffic - checks)
        battery = Battery.of(self._radio.battery, up, traffic + checks, joules + idle)
        return RadioUse(frames, airtime, joules, idle, self.given_up, battery)

    def _switch(self, now: float, node: int, action: str) -> None:
        if train := self._trains.get(node):
            train.end = min(train.end, now)
            self._account(now, train)
        self.agenda[:] = sorted(entry for entry in self.agenda if entry[3].node != node)
        self._ends[node], self._free_at[node] = min(now, self._ends[node]), now
        self._wakeups[node].switch_off(now)
        if action in ("crash", "restart"):
            for letter in self._letters(node):
                self.unqueued += 1
                self._note(now, letter.number, node, Fate.CUT if letter.on_air else Fate.QUEUE)
            self._lanes[node], self._queued[node] = {}, 0
            self._wakeups[node].boot(self._rng)
        if action in ("restart", "resume"):
            self._wakeups[node].switch_on(now)
            for lane in self._lanes[node].values():
                self._plan(now, lane)

    def _letters(self, node: int) -> Iterator[Letter]:
        lanes = self._lanes[node].values()
        return iter(dict.fromkeys(letter for lane in lanes for letter in lane.letters))

    def _at(self, time: float, step: Step, subject: Lane | Train | Catch) -> None:
        heappush(self.agenda, (time, next(self._order), step, subject))

    def _in_the_way(self, node: int, since: float, but: int | None = None) -> bool:
        """Whether the node, or another in its range, has been on the air after that time."""
        ends = self._ends
        return any(ends[other] > since for other in self._air.heard_by(node) if other != but)

    # Sending.

    def _plan(self, now: float, lane: Lane) -> None:
        """Begin a round."""
        radio, rng = self._radio, self._rng
        if self._duty:
            longest = self._whole_interval + sum(lane.letters[0].frames)
            now = self._duty[lane.node].earliest(now, longest)
        # Those who aim at one check begin at different times, so that they can hear each other.
        lead = (rng.getrandbits(EXPONENTS[0]) * UNIT + TURN_ROUND) * radio.senses
        skipped = radio.sleep * rng.getrandbits(1) if lane.rounds > 1 else 0.0
        window = None
        if lane.target is not None and lane.rounds < _ROUNDS - 1:
            window = self._wakeups[lane.node].window(now + lead + skipped, lane.target)
        if window:
            begin, lane.until = window[0] - lead, window[1]
        else:
            failures = lane.rounds + lane.deferrals
            wait = radio.sleep * min(_LONGEST_DEFERRAL, 2**failures - 1) * rng.random()
            begin, lane.until = now + lead + wait, None
        lane.retries = lane.backoffs = 0
        self._at(begin, self._sense, lane)

    def _back_off(self, now: float, lane: Lane, tries: int) -> None:
        wait = self._rng.getrandbits(EXPONENTS[tries]) * UNIT
        self._at(now + wait + self._radio.check, self._sense, lane)

    def _sense(self, now: float, lane: Lane) -> None:
        """The radio has just listened, for as long as a check, since a train has gaps."""
        node, radio = lane.node, self._radio
        busy = self._free_at[node] > now
        if radio.senses and not busy:
            self._wakeups[node].stay_on(now - radio.check, now)
            busy = self._in_the_way(node, now - radio.check)
        if self._duty and not self._duty[node].is_free(now, self._whole_interval):
            self._plan(now, lane)
        elif not busy:
            self._begin(now, lane)
        elif radio.senses and lane.until is not None and lane.backoffs + 1 < len(EXPONENTS):
            lane.backoffs += 1
            self._back_off(now, lane, lane.backoffs)
        elif lane.deferrals < _DEFERRALS:
            lane.deferrals += self._free_at[node] <= now  # its own trains will end
            self._plan(max(now, self._free_at[node]), lane)
        else:
            self.given_up += 1
            self._note(now, lane.letters[0].number, node, Fate.BUSY)
            self._next(now, lane, awake=False)

    def _begin(self, now: float, lane: Lane) -> None:
        node, letter, radio = lane.node, lane.letters[0], self._radio
        begin = now + TURN_ROUND * radio.senses
        self._wakeups[node].stay_on(now, begin)
        covered = self._whole_interval if lane.until is None else max(0.0, lane.until - begin)
        length = sum(letter.frames) + radio.spacing * (len(letter.frames) - 1)
        cycle = length + radio.gap
        last = begin + (math.ceil(covered / cycle) * cycle if radio.gap else covered)
        first = begin if radio.gap else last
        self._trains[node] = train = Train(
            node, lane, letter, begin, first, length, cycle, last + length
        )
        done = train.end + radio.ack_wait * (lane.target is not None)
        self._ends[node], self._free_at[node] = train.end, done
        if self._capture and not letter.on_air:
            self._capture.on_air(begin, letter.number)
        letter.on_air = True
        for other in self._air.reach(node)[1:]:
            wakeups = self._wakeups[other]
            notices = begin if wakeups.listens_until > begin else wakeups.next_check(begin)
            if notices < train.end:
                self._at(max(begin, notices), self._wake, Catch(other, train))
        self._at(done, self._end, train)

    def _end(self, now: float, train: Train) -> bool:
        if self._trains.get(train.node) is not train:  # it has ended early
            return False
        self._account(now, train)
        lane = train.lane
        lane.tries += 1
        if lane.target is None:
            self._next(now, lane, awake=False)
        elif train.acknowledged or not self._try_again(now, lane, lane.target):
            # One that never got through may have needed any number; twice as many is a fair guess.
            tries = lane.tries * (1 if train.acknowledged else 2)
            self._next(now, lane, awake=train.acknowledged)
            self._driver.tell_tries(now, lane.node, lane.target, tries)
            return True
        return False

    def _try_again(self, now: float, lane: Lane, target: int) -> bool:
        if (
            self._radio.linger
            and lane.until is not None
            and lane.retries < _RETRIES << min(lane.rounds, _DOUBLINGS)
        ):
            lane.retries, lane.backoffs, lane.until = lane.retries + 1, 0, now
            contended = lane.rounds < 2  # at first a collision is the likelier cause
            self._back_off(now, lane, min(lane.retries, _RETRIES) if contended else 1)
            return True
        aimed = lane.until is not None
        lane.rounds = lane.rounds + 1 if aimed else max(lane.rounds + 1, _ROUNDS - 1)
        last = lane.rounds == _ROUNDS - 1
        if lane.rounds == _ROUNDS or (last and not self._wakeups[lane.node].may_be_lost(target)):
            return False
        self._plan(now, lane)
        return True

    def _account(self, now: float, train: Train) -> None:
        node, (frames, seconds) = train.node, train.sent(now)
        del self._trains[node]
        self._frames[node] += frames
        self._airtime[node] += seconds
        self._wakeups[node].stay_on(train.begin, now)
        self._free_at[node] = now
        if self._duty:
            self._duty[node].spend(train.begin, seconds)

    def _next(self, now: float, lane: Lane, awake: bool) -> None:
        """The first letter is done with. `awake` says that the target has just answered."""
        letter = lane.letters.popleft()
        letter.lanes -= 1
        self._queued[lane.node] -= not letter.lanes
        lane.tries = lane.rounds = lane.retries = lane.backoffs = lane.deferrals = 0
        if not lane.letters:
            del self._lanes[lane.node][lane.target]
        elif awake and self._radio.linger:
            lane.until = now
            self._back_off(now, lane, 0)
        else:
            self._plan(now, lane)

    # Receiving.

    def _wake(self, now: float, catch: Catch) -> None:
        """A node listens while a train is on the air, unless that has ended early."""
        node, train, wakeups = catch.node, catch.train, self._wakeups[catch.node]
        if now >= train.end:
            return
        self._stay(now, catch)
        again = wakeups.next_check(now + self._radio.check + ROUNDING)
        if again < train.end and (node != train.lane.target or node in self._trains):
            self._at(again, self._wake, catch)

    def _stay(self, now: float, catch: Catch) -> None:
        """Listen for the next whole copy."""
        node, train, _ = catch
        if now < train.end and node not in self._trains:
            copy = train.copy_after(now)
            if copy + train.length < train.end + ROUNDING:
                self._wakeups[node].listen(now, copy + train.length)
                self._at(copy + train.length, self._take, catch._replace(copy=copy))
            else:
                self._wakeups[node].listen(now, train.end + self._radio.linger)

    def _take(self, now: float, catch: Catch) -> bool:
        """A copy has ended."""
        node, train, copy = catch
        sender, letter, target = train.node, train.letter, train.lane.target
        if now > train.end + ROUNDING:
            return False
        garbled = (node,) if self._in_the_way(node, copy, but=sender) else ()
        is_news = target in (None, node) and node not in letter.got
        if is_news:
            self._tap(letter.number, garbled)
            frames = len(letter.frames)
            whole = self._driver.deliver_to(now, letter.datagram, sender, node, garbled, frames)
        else:
            whole = not garbled and self._driver.carries(sender, node, len(letter.frames))
        wakeups = self._wakeups[node]
        if whole:
            if target is None and wakeups.is_first_broadcast(sender):
                self._sample(now, catch)
            wakeups.learn(now, sender, self._wakeups[sender].next_check(now))
            letter.got |= {node} if is_news else set()
        if whole and target == node:
            self._acknowledge(now, catch)
        elif not whole:
            wakeups.listen(now, now + self._radio.linger)
        if target == node:
            self._at(max(now, self._ends[node]) + ROUNDING, self._stay, catch)
        return is_news

    def _sample(self, now: float, catch: Catch) -> None:
        train = catch.train
        if copies := min(_SAMPLE, round((train.end - now) / train.cycle)):
            self._wakeups[catch.node].listen(now, end := now + copies * train.cycle)
            self._at(end, self._judge_link, catch)

    def _judge_link(self, now: float, catch: Catch) -> bool:
        node, train, first = catch
        copies, frames = round((now - train.length - first) / train.cycle), len(train.letter.frames)
        clear = 0 if self._in_the_way(node, first, but=train.node) else copies
        whole = sum(self._driver.carries(train.node, node, frames) for _ in range(clear))
        self._driver.tell_tries(now, node, train.node, ((1 + copies) / (1 + whole)) ** 2)
        return True

    def _acknowledge(self, now: float, catch: Catch) -> None:
        node, radio = catch.node, self._radio
        if self._duty:
            if not self._duty[node].has_room(now, radio.ack):
                return
            self._duty[node].spend(now, radio.ack)
        self._ends[node] = end = now + TURN_ROUND + radio.ack
        self._free_at[node] = max(self._free_at[node], end)
        self._frames[node] += 1
        self._airtime[node] += radio.ack
        self._wakeups[node].listen(now, end + radio.linger)
        self._at(end, self._hear_ack, catch)

    def _hear_ack(self, now: float, catch: Catch) -> bool:
        node, train, copy = catch
        sender, ends = train.node, self._ends
        if self._trains.get(sender) is not train:
            return False
        planned, ends[sender] = ends[sender], copy + train.length  # it listens in the gap
        if self._in_the_way(sender, now - self._radio.ack, but=node) or not self._driver.carries(
            node, sender
        ):
            ends[sender] = planned
            return False
        train.end, train.acknowledged = ends[sender], True
        self._wakeups[sender].learn(now, node, self._wakeups[node].next_check(now))
        return self._end(now, train)
