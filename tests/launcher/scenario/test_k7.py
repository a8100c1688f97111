import random

import pytest

from hopnet.errors import InputError
from tests.launcher.scenario.recordings import K7, both, rows, said, trace

ROUNDS = [(0, 0, 1, 0.9), (3, 1, 0, 0.8), (3, 1, 2, 0.7), (6, 2, 1, 0.6), (60, 0, 1, 0.5)]


@pytest.mark.parametrize("repeated", range(len(ROUNDS)))
def test_a_repeated_row_changes_nothing(network, repeated):
    built = network(topology=trace(*ROUNDS[: repeated + 1], *ROUNDS[repeated:]))
    first = [(0, 0, 1, 0.9), (0, 1, 0, 0.8), (0, 1, 2, 0.7), (0, 2, 1, 0.6)]
    assert rows(built.recording.links) == [*first, (60, 0, 1, 0.5)]
    assert len(built.notes) == 1


@pytest.mark.parametrize(
    ("counts", "pooled"), [((100, 100), 0.4), ((30, 10), 0.6), (("", 10), 0.4), ((0, 0), 0.4)]
)
def test_rows_that_disagree_are_pooled_with_a_note(network, counts, pooled):
    late = [
        f"\n2024-03-11 09:01:00,0,1,,-70,{p},{n}" for p, n in zip((0.8, 0), counts, strict=True)
    ]
    built = network(topology={"file": trace(*both(0, 0, 1, 1))["file"] + "".join(late)})
    assert rows(built.recording.links)[-1] == (60, 0, 1, pooled)
    assert "line 5: rows for one link, channel and time disagree (2 in all)" in said(built)


@pytest.mark.parametrize(
    "table",
    [
        "datetime,src,dst,channel,pdr\nT,a,b,11,1\nT,a,b,12,1\nT,b,a,12,0.5",
        "datetime,src,dst,channel,pdr (%)\nT,a,b,,100\nT,b,a,12,50",
        "datetime,src,dst,channel,pdr,tx_count\nT,a,b,11-12,1,\nT,b,a,12,0.5",
        "datetime,src,dst,channel,pdr\nT,,,11,0.7\nT,a,b,,1\nT,a,,11,0.1\nT,b,a,12,0.5",
        "datetime,channels,dst,pdr,src\nT,[11;12],b,1,a\nT,[12],a,0.5,b",
        'datetime,src,dst,channels,pdr,tx_count,id\nT,a,b,"[11, 12]",1,0\nT,b,a,[12],.5,0',
    ],
)
def test_each_form_that_the_format_has_had(network, table):
    text = '{"channels": [11, 12]}\n' + table.replace("T", "2018-01-11")
    built = network(topology={"file": text})
    assert rows(built.recording.links) == [(0, 0, 1, 1), (0, 1, 0, 0.25)]
    assert ("left out 2 rows without src or dst" in said(built)) == ("T,,," in table)


@pytest.mark.parametrize(
    ("row", "message"),
    [("2018-01-11,,,11,-70,1,9", "no row names both"), ("2018-01-11,1,2,12-11,-70,1,9", "channel")],
)
def test_refusals(network, row, message):
    with pytest.raises(InputError, match=message):
        network(topology={"file": K7 + row})


def delivery(measured, link, time, both_ways):
    """Straight from the rules, one channel and one moment at a time."""
    again = [
        t
        for t, *way, c, _ in measured
        for s, *other, d, _ in measured
        if s < t and way == other and (c == d or "" in (c, d))
    ]
    until = max(time, min(again, default=100) - 1)
    total = 0
    for channel in (11, 12):
        for way in [link, link[::-1]][: 1 + both_ways]:
            ours = [
                r for r in measured if r[1:3] == way and r[3] in (channel, "") and r[0] <= until
            ]
            if newest := [r[4] for r in ours if r[0] == max(ours, key=lambda r: r[0])[0]]:
                total += sum(newest) / len(newest)
                break
    return total / 2


@pytest.mark.parametrize("both_ways", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_traces(network, seed, both_ways):
    draw, ways = random.Random(seed), [(a, b) for a in range(3) for b in range(3) if a != b]
    measured = [(0, *way, 11, 1.0) for way in [(0, 1), (1, 0), (1, 2)]] + [
        (draw.randrange(1, 8), *draw.choice(ways), draw.choice([11, 12, ""]), draw.randrange(3) / 2)
        for _ in range(15)
    ]
    text = K7 + "\n".join(f"{t},{a},{b},{c},-70,{p},100" for t, a, b, c, p in measured)
    built = network(topology={"file": text}, replay={"both_ways": True} if both_ways else {})
    for time in range(8):
        held = {(a, b): p for t, a, b, p in rows(built.recording.links) if t <= time}
        for way in ways:
            assert held.get(way, 0) == pytest.approx(delivery(measured, way, time, both_ways))
