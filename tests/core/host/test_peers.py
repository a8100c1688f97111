"""Announcements between hosts, in virtual time."""

import random

import msgpack
import pytest

from hopnet.host.peers import Peers
from hopnet.host.status import MAGIC, Announcement, Frames, address_of
from hopnet.protocols.neighbours.discovery import MAX_NEIGHBOURS

KEY = b"sixteen or more bytes"


class Host:
    def __init__(self, name, listed="", key=KEY, protocol="cha", columns=0):
        self.frames, self.address = Frames("net", key), address_of(name)
        self.announcement = Announcement(
            name, self.address, protocol, columns, not listed, b"", b"", ()
        )
        self.peers = Peers(self.announcement, {address_of(n): n for n in listed}, self.frames, True)
        self.troubles, self.walled_from = {}, []

    def hear(self, now, frame):
        if (heard := self.frames.read(frame)) and isinstance(heard.body, Announcement):
            self.peers.take(now, heard.body, heard, "192.0.2.1")

    def links(self, other):
        both = other.address in self.peers.names and self.address in other.peers.names
        same = (self.announcement[2:4], self.frames._key) == (
            other.announcement[2:4],
            other.frames._key,
        )
        return both and same


def play(hosts, start, end, dice, loss=0.2, watched=True):
    """Return how many announcements were sent."""
    shown = 0
    for tick in range(int(4 * start), int(4 * end)):
        for host in hosts:
            up = {other.address for other in hosts if host.links(other)}
            host.peers.update(tick / 4, up, watched)
            host.troubles = host.peers.troubles(tick / 4, False)
            if announcement := host.peers.announcement(tick / 4):
                shown += 1
                for other in hosts:
                    if (
                        other is not host
                        and host not in other.walled_from
                        and dice.random() >= loss
                    ):
                        other.hear(tick / 4, host.frames.write(announcement))
    return shown


@pytest.mark.parametrize(
    ("late", "cause"),
    [
        ({"name": "c", "listed": "a"}, "does not list this node"),
        ({"name": "c", "listed": "x"}, "'x' has never been heard"),
        ({"name": "c", "key": KEY.upper()}, "another key"),
        ({"name": "c", "protocol": "aha"}, "protocol 'cha'"),
        ({"name": "c", "columns": 2}, "columns"),
        ({"name": "b", "listed": "a"}, "duplicate id"),
    ],
)
def test_a_late_hosts_mistake_is_named_within_15_seconds_at_a_fifth_lost(late, cause):
    for seed in range(15):
        dice, hosts = random.Random(seed), [Host("a", "b"), Host("b", "a")]
        play(hosts, 0, 20, dice)
        hosts.append(Host(**late))
        play(hosts, 20, 33, dice)
        assert any(cause in text for text in hosts[-1].troubles.values()), seed


def test_a_sound_network_costs_nothing_or_a_card_each_half_minute_if_it_discovers():
    dice = random.Random(1)
    listed, found = [Host("a", "b"), Host("b", "a")], [Host(name) for name in "abcdefgh"]
    for hosts, most in ((listed, 0), (found, 12)):
        play(hosts, 0, 20, dice)
        assert play(hosts, 20, 320, dice, loss=0) <= most
        assert not any(host.troubles for host in hosts)


@pytest.mark.parametrize("lists", [("", "", ""), ("bc", "ac", "ab")], ids=["discovered", "listed"])
@pytest.mark.parametrize("sound_for", [0, 20])
def test_a_link_is_up_only_while_it_works_both_ways(lists, sound_for):
    """The protocol says nothing and calls every link up, so announcements have to do it all."""
    for seed in range(5):
        dice, hosts = random.Random(seed), [*map(Host, "abc", lists)]
        a, b, c = hosts
        play(hosts, 0, sound_for, dice, watched=False)
        c.walled_from = [a]
        play(hosts, sound_for, 50, dice, watched=False)
        assert [a.peers.two_way.works(other.address) for other in (b, c)] == [True, False]
        assert ["'c' is heard, but does not hear" in text for text in a.troubles.values()] == [True]
        assert not b.troubles
        c.walled_from = []
        play(hosts, 50, 56, dice, watched=False)
        assert a.peers.two_way.works(c.address)
        assert not any(host.troubles for host in hosts)


def test_parts_that_have_never_met_find_each_other():
    dice, hosts = random.Random(1), [Host(name) for name in "abcd"]
    play(hosts[:2], 0, 60, dice)
    play(hosts[2:], 0, 60, dice)
    play(hosts, 60, 100, dice, loss=0)
    assert [len(host.peers.names) for host in hosts] == [3] * 4


def test_strangers_take_bounded_memory_and_the_departed_make_room():
    host = Host("a")
    for number in range(3 * MAX_NEIGHBOURS):
        for stranger in (Host(f"s{number}"), Host(f"k{number}", key=KEY.upper())):
            for now in (0, 3):
                host.hear(now, stranger.frames.write(stranger.announcement))
    troubles = list(host.peers.troubles(3, False).values())
    assert len(host.peers.names) == MAX_NEIGHBOURS
    assert len(troubles) < 100
    assert any(f"the most neighbours, {MAX_NEIGHBOURS}" in text for text in troubles)
    host.peers.update(60, {address_of("s0")})
    host.hear(60, (late := Host("late")).frames.write(late.announcement))
    assert set(host.peers.names.values()) == {"s0", "late"}


def test_a_frame_of_any_other_shape_does_no_harm():
    host, other = Host("a"), Host("b")
    sound = other.frames.write(other.announcement)
    items = msgpack.unpackb(sound[len(MAGIC) : -16])
    for odd in (None, -1, 2**40, 1.0, "x", b"xyz", [], [[]], [1], {}, True):
        for place in range(len(items)):
            changed = [*items[:place], odd, *items[place + 1 :]]
            host.hear(0, MAGIC + msgpack.packb(changed) + bytes(16))
        for place in range(len(items[-1])):
            announcement = [*items[-1][:place], odd, *items[-1][place + 1 :]]
            host.hear(0, MAGIC + msgpack.packb([*items[:-1], announcement]) + bytes(16))
    for length in range(len(sound)):
        host.hear(0, sound[:length])
    assert not host.peers.names
    host.hear(0, sound)
    assert list(host.peers.names.values()) == ["b"]
