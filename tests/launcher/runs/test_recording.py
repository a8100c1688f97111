import random

import numpy as np
import pytest

from hopnet.errors import InputError
from hopnet.network.graph import Graph
from hopnet.network.recording import LinkChanges
from hopnet.sim import simulate
from launcher.runs.reading import load
from launcher.runs.recording import link_history
from launcher.runs.summary import summarise
from launcher.scenario import schema
from launcher.scenario.prepare import prepare
from tests.launcher.saved_runs import save, walking


def test_the_folder_keeps_what_was_played_and_counts_the_first_links(tmp_path):
    run, outcome = walking()
    stored = load(save(tmp_path, run, outcome))
    assert (stored.summary["links"], stored.nodes["degree"].tolist()) == (2, [2, 1, 1])
    expected = {"seconds": 20, "pairs": 3, "link_changes": 3, "reading_changes": 1}
    assert stored.summary["recording"] == expected
    played = [event for event in run.recording.events() if event.at <= 12]
    assert list(stored.recording.events()) == played
    np.testing.assert_equal(vars(stored.recording.movement), vars(run.recording.movement))


@pytest.mark.parametrize("seed", range(5))
def test_a_link_is_as_good_as_its_worse_direction(seed):
    rng, links = random.Random(seed), [(2, 3), (0, 1), (2, 0)]
    ways = [*links, *(link[::-1] for link in links)]
    rows = [(at // 3, *rng.choice(ways), rng.choice([0, 0.25, 1])) for at in range(90)]
    delivery, level, expected = {}, {}, []
    for now in range(30):
        delivery |= {(one, other): share for at, one, other, share in rows if at == now}
        for number, link in enumerate(links):
            worse = 4 * min(delivery.get(link, 0), delivery.get(link[::-1], 0))
            expected += [(now, number, worse)] * (worse != level.get(link, 0))
            level[link] = worse
    changes = LinkChanges(*map(np.array, zip(*rows, strict=True)))
    history = link_history(Graph(list("abcd"), np.array(links)), changes, 4)
    assert sorted(zip(*history, strict=True)) == expected


def test_a_damaged_recording_is_named(tmp_path):
    path = save(tmp_path, *walking()) / "recording.npz"
    np.savez(path, **{**np.load(path), "movement_starts": [0, 4]})
    with pytest.raises(InputError, match=r"recording\.npz: damaged"):
        load(tmp_path)


@pytest.mark.parametrize(
    "tables",
    [
        {"mobility": {"speed": 0.05}, "stop": {"after": 5}},
        {"radio": {"kind": "lora", "spreading_factor": 9}},
        {"radio": {"kind": "802.15.4"}, "event": [{"at": 1, "action": "network", "loss": 0.1}]},
    ],
    ids=["moving", "lora", "802.15.4"],
)
def test_a_saved_scenario_repeats_its_run(tmp_path, tables):
    common = {"engine": "sim", "topology": {"nodes": 10, "degree": 5}, "protocol": {"name": "tree"}}
    first = prepare(schema.validate(common | tables))
    (tmp_path / "scenario.toml").write_text(first.scenario.toml())
    again = prepare(schema.load(tmp_path / "scenario.toml"))
    one, other = (summarise("sim", p.experiment, simulate(p.experiment)) for p in (first, again))
    assert one == other
