from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from hopnet.errors import InputError
from launcher.inputs.recordings import contacts
from launcher.scenario.network import build
from launcher.scenario.schema import validate

TOPOLOGY = {"nodes": 30, "degree": 8}


def walk(after=400, seed=1, topology=TOPOLOGY, **mobility):
    tables = {"topology": topology, "mobility": {"speed": 0.1} | mobility}
    return build(validate({"seed": seed, "stop": {"after": after}, **tables}), None)


def positions(movement, time):
    return np.array(
        [
            [np.interp(time, movement.times[a:b], axis) for axis in movement.points[a:b].T]
            for a, b in pairwise(movement.starts)
        ]
    )


@pytest.mark.parametrize("all_pairs", [0, 400])
def test_links_follow_the_distances(monkeypatch, all_pairs):
    monkeypatch.setattr(contacts, "_ALL_PAIRS", all_pairs)
    built = walk(topology=TOPOLOGY | {"range": 0.25}, pause=1)
    links, movement = built.recording.links, built.recording.movement
    for time in np.linspace(0, 400, 41):
        linked = np.eye(30)
        past = links.times <= time
        linked[links.senders[past], links.receivers[past]] = links.delivery[past]
        assert np.array_equal(linked, cdist(*[positions(movement, time)] * 2) <= 0.25)
    for row in np.flatnonzero(links.times)[::500]:
        points = positions(movement, links.times[row])
        gap = np.linalg.norm(points[links.senders[row]] - points[links.receivers[row]])
        assert gap == pytest.approx(0.25, abs=1e-8)
    pairs = {(a, b) for a, b in zip(links.senders, links.receivers, strict=True) if a < b}
    assert pairs == set(map(tuple, built.graph.links))


def test_nodes_start_as_the_still_network_and_keep_their_speed():
    still, built = build(validate({"topology": TOPOLOGY}), None).graph, walk(pause=2)
    links, movement = built.recording.links, built.recording.movement
    first = (links.times == 0) & (links.senders < links.receivers)
    assert np.array_equal(np.column_stack([links.senders, links.receivers])[first], still.links)
    assert np.array_equal(built.graph.positions, still.positions)
    rows = slice(movement.starts[1])
    spans = np.diff(movement.times[rows])
    speeds = np.linalg.norm(np.diff(movement.points[rows], axis=0), axis=1) / spans
    assert speeds[::2] == pytest.approx(0.1)
    assert (speeds[1::2].max(), spans[1]) == (0, pytest.approx(2))


def test_a_walk_depends_on_the_seed_but_not_on_its_length():
    grid = {"kind": "grid", "nodes": 9}
    short, long, other = (
        positions(walk(after, seed, grid).recording.movement, 20)
        for after, seed in ((20, 1), (90, 1), (20, 2))
    )
    assert short == pytest.approx(long)
    assert short != pytest.approx(other)


def test_speed_on_the_globe_is_in_km(tmp_path):
    (path := tmp_path / "towns").write_text("id,lat,lon\na,59,0\nb,61,4\nc,60,2")
    built = walk(None, topology={"file": str(path), "range": 200}, speed=0.01)
    moved = positions(built.recording.movement, 60) - built.graph.positions
    assert np.linalg.norm(moved, axis=1) * 111.2 == pytest.approx(0.6, rel=0.03)
    assert "move for 60 s" in " ".join(built.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"topology": {"kind": "regular"}}, "with positions"), ({"speed": 1e6}, "waypoints; lower")],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        walk(**keys)
