import math
import random
from itertools import pairwise

from hopnet.protocols.neighbours.beacon_timer import BeaconTimer
from hopnet.protocols.neighbours.hello_timer import HelloTimer
from hopnet.protocols.neighbours.intervals import Intervals


def intervals():
    return Intervals({"patience": 0.05, "keepalive": 0.25, "quiet": 4.0}, random.Random(1))


def test_beacons_back_off_to_quiet_and_keep_their_promises():
    timer, promises = BeaconTimer(intervals(), 0.0), []
    for _ in range(4):
        now = timer.at
        promises.append(timer.sent(now))
        assert now + 0.9 * promises[-1] <= timer.at <= now + promises[-1]
    assert promises == [1.5, 4, 4, 4]
    timer.news(now)
    assert timer.at <= now + 0.25


def test_a_hurried_beacon_comes_soon_but_not_on_the_heels_of_the_last():
    timer = BeaconTimer(intervals(), 0.0)
    promise = timer.sent(10.0)
    timer.hurry(10.0)
    assert 10.05 <= timer.at <= 10.075
    assert timer.sent(timer.at) == promise


def test_hellos_for_a_neighbour_that_never_gets_them_back_off():
    timer, times = HelloTimer(intervals(), math.inf), []
    for tick in range(10_000):
        timer.request(now := tick / 100, 0, 1.0)
        if now >= timer.at:
            timer.sent(now)
            times.append(now)
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert 0.05 <= gaps[0] < 0.2
    assert 15.9 < gaps[-1] < 16.1
    assert timer.unanswered(0) >= len(times)
    timer.clear(0)
    timer.request(now, 0, 1.0)
    assert timer.at < now + 0.3
