"""Hosts on modelled modems, in virtual time."""

import asyncio
from itertools import combinations

import pytest

from hopnet.host import records
from hopnet.runtime.multicast import reserve_port
from hopnet.values import Vector
from hopnet.wire.bundles import Joiner
from hopnet.wire.kiss import enclose
from hopnet.wire.short_auth import ShortAuthenticator
from tests.launcher.deploy.air import play
from tests.launcher.deploy.rig import KEY


@pytest.fixture
def wire():
    """The options for loopback."""
    with reserve_port() as reserved:
        yield {"interface": "lo", "port": reserved.getsockname()[1]}


@pytest.fixture
def told(monkeypatch):
    return lambda story: play(story, monkeypatch)


def troubles(*nodes):
    return " ".join(text for node in nodes for text in node.troubles.values())


def kinds(bursts):
    """Of the records in these frames, as anyone can read them without the key."""
    reader, joiner = ShortAuthenticator(b"", "hopnet", 0), Joiner()
    opened = [reader.open(burst.frame) for burst in bursts]
    return {record.kind for each in opened for record in joiner.take(*each[:3])}


@pytest.mark.parametrize("protocol", ["cha", "healing-tree"])
def test_a_noisy_line_of_three_and_a_fourth_on_a_wire(told, wire, protocol):
    async def story(air):
        air.noise = 0.05
        air.link("ab", "bc")
        nodes = [air.node("a", 1, protocol), air.node("b", 2, protocol)]
        nodes += [air.node("c", 7, protocol, **wire), air.node("d", 10, protocol, kiss="", **wire)]
        await air.agree(nodes, 5, 900)
        assert nodes[3].turn == nodes[0].turn > 0
        air.stop(nodes[1])
        nodes[1] = air.node("b", 22, protocol)
        await air.agree(nodes, 10, 900)
        assert ["".join(node.status().neighbours) for node in nodes] == ["b", "ac", "bd", "c"]
        assert not troubles(*nodes)
        assert air.overruns < 0.06 * len(air.bursts)

    told(story)


def test_a_crowded_channel_slows_down_and_does_not_collapse(told):
    async def story(air):
        air.link(*combinations(names := "abcdefghij", 2))
        nodes = [air.node(name, n * n, "healing-tree") for n, name in enumerate(names)]
        alone = nodes[0].turn
        seconds = await air.agree(nodes, 28.5, 900)
        assert {node.turn for node in nodes} == {4 * alone}
        assert sum(each.end - each.begin for each in air.bursts) < 0.6 * seconds

    told(story)


def test_a_watcher_sees_across_radios_within_its_share_and_then_all_is_quiet(told, wire):
    async def story(air):
        air.link("ab", "bc")
        nodes = [air.node(name, 1, "healing-tree") for name in "ab"]
        nodes.append(air.node("c", 4, "healing-tree", **wire))
        await air.agree(nodes, 2, 900)
        assert not kinds(air.bursts) & {records.QUERY, records.REPORT}
        view, watching = air.watch("", kiss="", **wire)
        await air.until(lambda: view.get("links") == [["a", "b"], ["b", "c"]], 300)
        await air.until(lambda: view["mean"] == 2, 300)
        assert [row["hops"] for row in view["nodes"].values()] == [3, 2, 1]
        before = len(air.bursts)
        for _ in range(200):
            await asyncio.sleep(1)
            assert not view["troubles"]
        assert sum(each.end - each.begin for each in air.bursts[before:]) < 0.2 * 200
        watching.cancel()
        await asyncio.sleep(30)
        before = len(air.bursts)
        await asyncio.sleep(100)
        assert not kinds(air.bursts[before:]) & {records.QUERY, records.REPORT}

        air.link("wa")
        view, _ = air.watch("w")
        await air.until(lambda: len(view["nodes"]) == 3, 600)
        assert nodes[0].status().neighbours == ("b",)

    told(story)


def test_a_watcher_with_another_key_puts_nothing_on_the_air(told, wire):
    async def story(air):
        air.link("ab")
        await air.agree([air.node("a", 1, **wire), air.node("b", 3)], 2, 600)
        view, _ = air.watch("", key=KEY.upper(), kiss="", **wire)
        await asyncio.sleep(40)
        assert (view["nodes"], view["troubles"]) == ({}, ["host 'a' at 127.0.0.1 has another key"])
        assert records.QUERY not in kinds(air.bursts)

    told(story)


def test_long_names_and_wide_readings_go_in_several_frames(told, wire):
    async def story(air):
        air.link("ab")
        a = air.node("a" * 300, [n / 3 for n in range(128)], "healing-tree")
        b = air.node("b" * 300, [n * 5 / 3 for n in range(128)], "healing-tree", **wire)
        await air.agree([a, b], Vector(range(128)), 2000)
        view, _ = air.watch("", kiss="", **wire)
        await air.until(lambda: len(view["nodes"]) == 2, 2000)
        assert 200 < max(len(burst.frame) for burst in air.bursts) <= 254

    told(story)


def test_the_duty_cycle_holds_in_every_window_whatever_the_readings_do(told):
    async def story(air):
        air.bitrate = 1200
        air.link("ab")
        a = air.node("a", 1, "healing-tree", duty_cycle="10%")
        b = air.node("b", 3, "healing-tree")
        await air.agree([a, b], 2, 2000)
        assert b.turn == a.turn
        for reading in range(200):
            a.change_reading(float(reading))
            await asyncio.sleep(1)
        await air.agree([a, b], 101, 2000)
        own = [each for each in air.bursts if each.sender == "a"]
        assert len(own) > 8
        for first in range(len(own)):
            for last in range(first + 1, len(own)):
                on = sum(each.end - each.begin for each in own[first:last])
                assert on <= 0.1 * (own[last].begin - own[first].begin)

    told(story)


def test_a_modem_that_is_late_or_hangs_up_is_tried_again(told):
    async def story(air):
        air.link("ab")
        air.unplugged.add("b")
        a, b = air.node("a", 1, "healing-tree"), air.node("b", 3, "healing-tree")
        await air.until(lambda: "modem at tcp://b:1" in troubles(b) and "refused" in troubles(b), 9)
        air.unplugged.clear()
        await air.agree([a, b], 2, 600)
        air.hang_up("b")
        b.change_reading(5.0)
        await air.agree([a, b], 3, 600)
        assert not troubles(a, b)

    told(story)


def test_a_recording_played_to_restarted_nodes_changes_nothing(told):
    async def story(air):
        air.link("ab")
        a, b = air.node("a", 1), air.node("b", 3)
        await air.agree([a, b], 2, 600)
        tape = [enclose(burst.frame) for burst in air.bursts]
        air.stop(a)
        air.stop(b)
        a = air.node("a", 7)
        for frame in tape * 2:
            await asyncio.sleep(1)
            air.feed("a", frame)
            assert (a.status().estimate, a.status().neighbours) == (7, ())
        assert a.status().invalid >= len(tape)
        assert "duplicate" not in troubles(a)
        await air.agree([a, air.node("b", 9)], 8, 600)

    told(story)


def test_a_neighbour_by_wire_and_by_radio_is_one_and_either_way_will_do(told, wire):
    async def story(air):
        air.link("ab")
        a, b = air.node("a", 1, neighbours=["b"], **wire), air.node("b", 3, **wire)
        await air.agree([a, b], 2, 600)
        air.stop(b)
        b = air.node("b", 5)
        await air.agree([a, b], 3, 600)
        assert (a.status().neighbours, b.status().neighbours) == (("b",), ("a",))

    told(story)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"key": KEY.upper()}, "host 'b' at the radio has another key"),
        ({"key": None}, "host 'b' at the radio runs with no key"),
        ({"protocol": "aha"}, "host 'b' at the radio runs the protocol 'aha'"),
        ({"reading": [1, 2]}, "host 'b' at the radio has another number of columns"),
        ({"name": "a", "kiss": "tcp://b:1"}, "duplicate id"),
    ],
)
def test_a_mistake_is_named_over_the_radio(told, mistake, cause):
    async def story(air):
        air.link("ab")
        a = air.node("a", 1)
        air.node(**{"name": "b", "reading": 3} | mistake)
        await air.until(lambda: cause in troubles(a), 200)
        assert a.status().estimate == 1

    told(story)
