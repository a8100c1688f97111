"""Run folders of release 0.2 open whole, and today's have all that a user's script read in them.

`run` has a capture, a radio, a recording and tracking. `found` is what `hopnet check` left.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from launcher.runs.reading import load
from tests.compatibility import meaning
from tests.compatibility.stored import document, table

FOLDERS = ["run", "live", "ideal", "found"]


def arrays(path):
    with np.load(path) as file:
        return dict(file)


def column(rows, key):
    return [float(row[key] or "nan") for row in rows]


def lost(then, now):
    """The columns, fields or arrays of the one file that the other lacks."""
    match then.suffix:
        case ".csv":
            before, after = ({*f.read_text().splitlines()[0].split(",")} for f in (then, now))
            return before - after
        case ".json":
            return meaning.lost(meaning.fields(document(then)), document(now))
        case ".npz":
            return arrays(then).keys() - arrays(now).keys()
    return set()


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_opens_whole_and_gives_a_report(hopnet, name):
    folder = Path("made", name)
    run = load(folder)
    assert run.summary.items() >= document(folder / "summary.json").items()

    network, ids = document(folder / "network.json"), run.graph.ids
    assert list(ids) == [node["id"] for node in network["nodes"]]
    links = {frozenset((link["source"], link["target"])) for link in network["links"]}
    assert {frozenset((ids[a], ids[b])) for a, b in run.graph.links} == links

    nodes, trace = table(folder / "nodes.csv"), table(folder / "trace.csv")
    for key in nodes[0].keys() - {"node"}:
        assert_array_equal(run.nodes[key], column(nodes, key), key)
    for key in trace[0]:
        assert_array_equal([getattr(each, key) for each in run.trace], column(trace, key), key)

    events = {row["event"]: row for row in table(folder / "events.csv")}.values()
    assert [each[:2] for each in run.events] == [(float(e["seconds"]), e["action"]) for e in events]

    frames = arrays(folder / "frames.npz")
    assert_array_equal([frame.estimates for frame in run.frames], frames["estimates"])
    assert_array_equal([f.targets for f in run.frames], frames["targets"][frames["target_rows"]])

    hopnet(f"report {folder}")
    assert run.summary["protocol"] in (folder / "report.html").read_text()


@pytest.mark.parametrize("name", ["run", "live"])
def test_a_capture_opens_whole(home, name):
    timeline = load(Path("made", name)).timeline
    for key, values in arrays(f"made/{name}/capture.npz").items():
        assert_array_equal(getattr(timeline, key), values, key)


def test_a_recording_opens_whole(home):
    recording, stored = load(Path("made/run")).recording, arrays("made/run/recording.npz")
    assert recording.end == stored.pop("end")
    assert {key.partition("_")[0] for key in stored} == {"readings", "links", "movement"}
    for key, values in stored.items():
        part, _, field = key.partition("_")
        assert_array_equal(getattr(getattr(recording, part), field), values, key)


@pytest.mark.parametrize(
    ("name", "options", "status"),
    [("run", "--capture", 0), ("live", "--capture", 0), ("found", "", 1)],
)
def test_its_scenario_runs_again_into_a_folder_that_lacks_nothing(hopnet, name, options, status):
    then, now = Path("made", name), Path("again")
    hopnet(f"run {then}/scenario.toml --out {now} {options}", status)
    before, after = (meaning.problem(document(each / "summary.json")) for each in (then, now))
    assert after == before
    for file in filter(Path.is_file, then.iterdir()):
        assert (now / file.name).exists()
        assert lost(file, now / file.name) == set(), file.name
