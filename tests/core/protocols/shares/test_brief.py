"""Short counters: what they survive, and that the protocol mends what they do not."""

import pytest

from hopnet.protocols.neighbours.table import Neighbour
from hopnet.protocols.shares import brief
from hopnet.protocols.shares.messages import DEAF, HEARD, Update
from tests.support import sim

HELD, OWN = 2**31 + 40, 1003  # the neighbour's update that we hold, and our newest


def heard(update):
    neighbour = Neighbour(1, True)
    neighbour.number, neighbour.stamp = HELD, 9 * 512 + 250
    short = brief.shorten(update, 2)
    assert isinstance(short, brief.BriefUpdate)
    return brief.lengthen(short, neighbour, OWN)


def update(ahead=1, missed=0, version=9):
    stamp = version * 512 + (250 + ahead) % 256
    return Update(HELD + ahead, stamp, b"", 0.5, bytes([(OWN - missed) % 250, DEAF, 2]), 7)


def test_the_limits_are_those_in_the_docs():
    within = [update(ahead) for ahead in range(-7, 24)] + [update(missed=2), update(version=16)]
    beyond = [update(25), update(-9), update(missed=3), update(version=17)]
    assert [each for each in within if heard(each) != each] == []
    assert [each for each in beyond if heard(each) == each] == []


def test_what_is_unusual_goes_in_full():
    for number, mask, ack in ((HELD, b"\1", 0), (HELD, b"", HEARD), (2**31, b"", 0)):
        whole = Update(number, 0, mask, 0.5, bytes([ack]), 0)
        assert brief.shorten(whole, 1) is whole


LINE = {"topology": {"kind": "cycle"}, "readings": {"values": [0, 1, 5, 10, 4]}}
SHORT = {
    "fields": "short",
    "precision": 1e-6,
    "probes": 400,
}  # so that no outage here takes a link down


@pytest.fixture
def misread(monkeypatch):
    """Brief updates go at any loss. Gives the numbers and acks that were read wrongly."""
    shorten, lengthen, meant, wrong = brief.shorten, brief.lengthen, {}, []

    def sent(update, degree):
        meant[short := shorten(update, degree)] = update
        return short

    def taken(short, neighbour, own):
        read, true, slot = lengthen(short, neighbour, own), meant[short], neighbour.slot
        if (read.number, read.acks[slot]) != (true.number, true.acks[slot]):
            wrong.append(read)
        return read

    for name, value in (("MOST_LOSS", 1), ("shorten", sent), ("lengthen", taken)):
        monkeypatch.setattr(brief, name, value)
    return wrong


@pytest.mark.parametrize("name", ["cha", "aha", "rha"])
@pytest.mark.parametrize("trouble", ["outage", "delay", "restart"])
def test_beyond_them_the_nodes_still_come_to_rest_on_the_mean(name, trouble, misread):
    """New readings keep the nodes talking while one way of a link misses or holds back updates."""
    way = {"from": 0, "to": 1}
    event = [{"at": n / 20, "action": "reading", "node": 0, "value": n % 7} for n in range(1, 141)]
    for seed in range(1, 3):
        cut = {"at": 1, "action": "link-down", "one_way": True, **way}
        mend = cut | {"at": 3 + seed, "action": "link-up"}
        tables = {
            "outage": {"event": [*event, cut, mend]},
            "delay": {"event": event, "link": [way | {"delay": 1, "jitter": 1}]},
            "restart": {"event": [*event, cut, {"at": 2, "action": "restart", "node": 0}, mend]},
        }[trouble]
        protocol = SHORT | {"name": name, "patience": 0.03, "keepalive": 0.25, "quiet": 4}
        protocol |= {"pace": 0.02, "epsilon": 0.002} if name == "cha" else {"period": 0.02}
        outcome = sim(seed=seed, protocol=protocol, stop={"after": 400}, **LINE, **tables)
        assert outcome.settled.seconds < 380
        assert outcome.estimates == pytest.approx([4] * 5, abs=1e-6)
    assert misread
