"""One detector that watches one neighbour, with no protocol round it."""

import math
import random
from types import SimpleNamespace

import pytest

from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.protocols.neighbours.link_estimator import LinkEstimator

PATIENCE, KEEPALIVE, QUIET, PROBES = 0.05, 0.25, 4.0, 32


def watching(up=True, every=0):
    """Its neighbour's link loses one message in `every`, or has no history."""
    settings = {"patience": PATIENCE, "keepalive": KEEPALIVE, "quiet": QUIET, "probes": PROBES}
    estimator = LinkEstimator(1)
    for number in range(200 if every else 0):
        estimator.count(0, int(number % (every - 1) == 0), was_away=False)
    estimator.assess([0])
    intervals = Intervals(settings, random.Random(1))
    return FailureDetector([SimpleNamespace(up=up)], estimator, intervals, settings)


def silence(detector):
    """The times of the probes, and of giving up."""
    probes = []
    while (now := detector.check_at) < math.inf:
        overdue, silent = detector.check(now, [0])
        probes += [now] * len(overdue)
        if silent:
            return probes, now
    return probes, None


def test_a_silent_neighbour_is_probed_after_its_promise_and_then_given_up():
    detector = watching()
    detector.expect(0.0, 0, QUIET)
    probes, end = silence(detector)
    assert QUIET < probes[0] <= QUIET + 3 * KEEPALIVE + PATIENCE
    assert len(probes) == PROBES
    assert PROBES * PATIENCE <= end - probes[0] <= 1.25 * PROBES * PATIENCE
    assert detector.links[0].away


def test_a_neighbour_that_keeps_its_promises_is_never_probed():
    detector = watching()
    for beat in range(50):
        now = beat * QUIET
        while detector.check_at <= now:
            assert detector.check(detector.check_at, [0]) == ([], [])
        detector.expect(now, 0, QUIET)


def test_an_answer_ends_the_probing():
    detector = watching()
    detector.suspect(0.0, 0)
    now = detector.check_at
    assert detector.check(now, [0]) == ([0], [])
    detector.expect(now, 0, QUIET)
    assert detector.check(detector.check_at, [0]) == ([], [])
    assert detector.links[0].probes == 0


@pytest.mark.parametrize("every", [2, 4, 10])
def test_a_live_neighbour_on_a_lossy_link_is_very_unlikely_to_miss_every_probe(every):
    detector = watching(every=every)
    detector.suspect(0.0, 0)
    unanswered = 1 - (1 - 1 / every) ** 2
    assert unanswered ** len(silence(detector)[0]) < 1e-4


def test_giving_a_neighbour_up_does_not_lengthen_the_next_wait():
    detector, now, waits = watching(every=1000), 0.0, []
    for _ in range(20):
        detector.heard(0, now)
        detector.expect(now, 0, QUIET)
        began, now = now, silence(detector)[1]
        waits.append(now - began)
    assert max(waits) < QUIET + 3 * KEEPALIVE + 1.5 * PROBES * PATIENCE


@pytest.mark.parametrize("gap", [0, 1, 3, 12, 200])
def test_no_evidence_takes_the_wait_above_the_ceiling(gap):
    detector = watching()
    for _ in range(500):
        detector._estimator.count(0, gap, was_away=False)
    detector._estimator.assess([0])
    detector.expect(0.0, 0, QUIET)
    probes, end = silence(detector)
    assert PROBES / 2 <= len(probes) <= 16 * PROBES
    assert end <= 3 * QUIET + 3 * KEEPALIVE + 20 * PROBES * PATIENCE


def test_a_node_that_was_asleep_blames_nobody_on_waking():
    detector = watching()
    detector.expect(0.0, 0, QUIET)
    assert detector.check(1000.0, [0]) == ([0], [])


def test_the_probes_of_others_count_but_the_last_are_its_own():
    detector = watching()
    detector.suspect(0.0, 0)
    for probe in range(2 * PROBES):
        detector.overheard(probe * PATIENCE, 0)
    assert len(silence(detector)[0]) == 2


def test_handshakes_that_fail_come_ever_more_rarely():
    detector, now, waits = watching(up=False), 0.0, []
    for _ in range(7):
        detector.handshake(now, 0)
        _, ended = silence(detector)
        detector.handshake(ended, 0)
        assert detector.links[0].due == math.inf
        now = detector.links[0].next_round
        waits.append(now - ended)
    assert waits == pytest.approx([1, 4, 16, 64, 256, 256, 256])
