"""How word of a slow radio spreads and is withdrawn, and how watchers share a radio."""

from collections import Counter

from hopnet.host.pace import Claim, Pace
from hopnet.host.query_gate import QueryGate


def spread(ring):
    for _ in range(40):
        for place, pace in enumerate(ring):
            beside = {(place + step) % len(ring) for step in (-1, 1)}
            for peer in beside:
                pace.take(peer, ring[peer].slowest, fresh=True)
            pace.update(beside)
    return [pace.slowest for pace in ring]


def test_a_ring_learns_its_slowest_radio_and_forgets_it_when_it_has_gone():
    ring = [Pace(turn) for turn in (9.0, 0.0, 0.0, 2.0, 0.0)]
    assert spread(ring) == [(9, 0), (9, 1), (9, 2), (9, 2), (9, 1)]
    ring[0] = Pace(0.0)
    assert spread(ring) == [(2, 2), (2, 2), (2, 1), (2, 0), (2, 1)]


def test_a_claim_that_may_be_a_recording_is_only_asked_about():
    pace = Pace(0.0)
    pace.take(1, Claim(5.0), fresh=False)
    pace.update({1})
    assert (pace.slowest.turn, pace.doubted) == (0, {1})
    pace.take(1, Claim(), fresh=True)
    assert not pace.doubted


def test_watchers_take_turns_and_together_use_a_sixth_of_the_time():
    gate, served = QueryGate(turn=1.0), Counter()
    for now in range(1800):
        for watcher in (b"a", b"b", b"c"):
            if gate.admit(now, watcher * 12):
                served[watcher] += 1
                gate.charge([watcher * 12], 10.0)
                gate.charge([b"another gate's"], 99.0)
    assert served.total() == 1800 / (6 * 10)
    assert min(served[each] for each in (b"a", b"b", b"c")) >= 9
