"""Hosts that are set up wrongly, on loopback. They run in this process, which is far cheaper."""

import asyncio
from contextlib import ExitStack

import pytest

from hopnet.host.node import HostNode
from hopnet.host.status import ANNOUNCEMENTS, REPORTS, address_of
from hopnet.host.udp import UdpTransport
from hopnet.runtime.multicast import Segment, group_of, reserve_port
from launcher.deploy import settings
from tests.compatibility import released
from tests.launcher.deploy.rig import KEY
from tests.support import until

pytestmark = pytest.mark.waits(10)


class Site:
    """One port. `told` holds every trouble that any of its nodes has ever had."""

    def __init__(self, stack):
        self.segment = Segment(stack.enter_context(reserve_port()).getsockname()[1])
        self.told, self._nodes = set(), []
        stack.callback(lambda: [self.stop(node) for node in list(self._nodes)])

    def node(self, name, neighbours, reading="1", key=KEY, protocol="cha", **options):
        listing = {"neighbours": [neighbours]} if neighbours else {"discover": True}
        given = settings.gather(None, {"id": name, "reading": reading, **listing, **options})
        host = settings.host_of(given, [f"protocol.name={protocol}"])
        self._nodes.append(
            node := HostNode(host, [self.segment], key and key.encode(), self._collect)
        )
        return node

    def stop(self, node):
        self._nodes.remove(node)
        node.leave()

    def _collect(self):
        self.told.update(text for node in self._nodes for text in node.troubles.values())


@pytest.fixture
async def site():
    with ExitStack() as stack:
        yield lambda: Site(stack)


async def names(node, *words):
    try:
        await until(lambda: any(all(w in t for w in words) for t in node.troubles.values()))
    except TimeoutError:
        raise AssertionError(f"{words} not in {node.troubles}") from None


async def reach(nodes, mean):
    await until(lambda: all(abs(node.status().estimate - mean) <= 1e-9 for node in nodes))


# How b differs from a, and then what a and b must say.
MISTAKES = [
    ({"key": KEY.upper()}, "'b' at 127.0.0.1 has another key", "'a' at 127.0.0.1 has another key"),
    ({"key": None}, "'b' at 127.0.0.1 runs with no key", "'a' at 127.0.0.1 uses a key"),
    ({"reading": "[1, 2]"}, "'b' at 127.0.0.1 has another number of columns", "'a' at 127"),
    ({"protocol": "aha"}, "'b' at 127.0.0.1 runs the protocol 'aha'", "runs the protocol 'cha'"),
]


async def test_each_mistake_is_named_with_its_peer_and_ends_when_mended(site):
    async def story(mistake, a_says, b_says, discover):
        here = site()
        a = here.node("a", "" if discover else "b")
        b = here.node("b", "" if discover else "a", **mistake)
        await names(a, a_says)
        await names(b, b_says)
        assert not any(node.status().settled or node.status().neighbours for node in (a, b))
        here.stop(b)
        await reach([a, here.node("b", "" if discover else "a", "3")], 2)
        await until(lambda: not a.troubles)

    await asyncio.gather(*(story(*each, way) for each in MISTAKES for way in (False, True)))


async def test_mistakes_in_lists_and_ids(site):
    async def unlisted(protocol):
        here = site()
        a, _, c = (here.node(*each, protocol=protocol) for each in ("ab", "ba", "ca"))
        await names(a, "'c'", "lists this node, but is not among")
        await names(c, "'a'", "does not list this node")

    async def mistyped():
        here = site()
        a, _ = here.node("a", "bb"), here.node("b", "a")
        await names(a, "'b'", "mistyped")
        await names(a, "neighbour 'bb' has never been heard")
        await names(a, "cut off")

    async def misnamed():
        here = site()
        a, _ = here.node("a", "b"), here.node("b", "a", network="hopent")
        await names(a, "'b'", "is on the network 'hopent'")

    async def repeated(neighbours, key):
        here = site()
        here.node("a", neighbours and "b", key=key)
        twins = [here.node("b", neighbours and "a", reading, key=key) for reading in "35"]
        for twin in twins:
            await names(twin, "duplicate id", "'b'")
            assert not twin.status().settled
        here.stop(twins[0])
        await until(lambda: not any("duplicate" in text for text in twins[1].troubles.values()))

    async def undiscovered():
        await names(site().node("a", ""), "cut off", "none was discovered")

    await asyncio.gather(
        *(unlisted("cha"), unlisted("push-sum"), mistyped(), misnamed(), undiscovered()),
        *(repeated("listed", KEY), repeated("listed", None), repeated("", KEY)),
    )


async def test_a_host_of_the_release_is_diagnosed_from_its_datagrams(site, start, tmp_path):
    here, old = site(), released.unpack(tmp_path, released.V0_1)
    a = here.node("a", "b,c,d,e")
    common = [f"--port={here.segment.port}", "--reading=1"]
    await asyncio.gather(
        start("--id=b", "--neighbours=a", *common, tree=old, key=KEY.upper()),
        start("--id=c", "--neighbours=a", *common, "--set=protocol.name=aha", tree=old),
        start("--id=d", "--neighbours=a", *common, "--reading=[1, 2]", tree=old),
        start("--id=e", "--neighbours=z", *common, tree=old),
    )
    await names(a, "'b'", "has another key")
    await names(a, "'c'", "runs the protocol 'aha'")
    await names(a, "'d'", "columns")
    await names(a, "'e'", "does not list this node")


async def test_restarts_and_a_second_network_raise_no_alarm_and_then_all_is_silent(site):
    here = site()
    a, b = here.node("a", "b"), here.node("b", "a", "3")
    others = [
        here.node(*each, key=key, network=network)
        for each in (("a", "b", "10"), ("b", "a", "30"))
        for key, network in ((KEY, "second"), (KEY.upper(), "third"), (None, "fourth"))
    ]
    for reading in range(12):
        here.stop(b)
        b = here.node("b", "a", str(reading))
        await reach([a, b], (1 + reading) / 2)
    await reach(others, 20)

    heard, clock = [], asyncio.get_running_loop().time
    ear = UdpTransport(here.segment, [ANNOUNCEMENTS, REPORTS], lambda *frame: heard.append(clock()))
    began = clock()
    await until(lambda: clock() > max([began, *heard]) + 3)
    ear.close()
    assert not here.told


async def test_a_recording_makes_no_neighbour_and_no_twin(site):
    here, tape = site(), []
    groups = [ANNOUNCEMENTS, group_of(address_of("b"))]
    ear = UdpTransport(here.segment, groups, lambda group, frame, host: tape.append((group, frame)))
    a, b = here.node("a", ""), here.node("b", "", "3")
    await reach([a, b], 2)
    ear.close()
    here.stop(a)
    here.stop(b)
    a = here.node("a", "")
    with here.segment.sender() as player:
        for _ in range(8):
            for group, frame in tape[:60]:
                player.sendto(frame, (group, here.segment.port))
            await asyncio.sleep(0.4)
    assert a.status().invalid > 0
    assert (a.status().estimate, a.status().neighbours) == (1, ())
    assert not any("duplicate" in text for text in here.told)
