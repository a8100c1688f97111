import re
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hopnet.errors import InputError
from hopnet.experiment.outcome import Settled, Tracking
from hopnet.network.graph import Graph
from hopnet.network.recording import LinkChanges, Movement
from launcher.report import layout, playback, series, write_report
from launcher.report.placement import place
from launcher.runs.reading import load
from tests.launcher.saved_runs import captured, eventful, halving, save, unusual, walking


def graph_of(shape, positions=None):
    shape = nx.convert_node_labels_to_integers(shape)
    return Graph([str(node) for node in shape], np.array(shape.edges), positions)


def test_the_report_is_one_file_that_names_no_other(tmp_path):
    assert write_report(save(tmp_path, *halving([0, 1, 2]))) == [tmp_path / "report.html"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "All 3 nodes ended within 0.005 of the true mean." in page
    assert not re.search(r'https?:|\bsrc=|href="(?!data:)|url\(|@import', page)


def test_the_verdict_counts_the_nodes_that_missed(tmp_path):
    estimates = np.array([1.0, 1.001, 1.5])
    save(tmp_path, *halving([0, 1, 2], status="not-converged", estimates=estimates))
    page = write_report(tmp_path)[0].read_text("utf-8")
    assert "<h1>Did not converge</h1>" in page
    assert "2 of 3 nodes ended within" in page
    assert series.Series(load(tmp_path)).errors[-1] == pytest.approx([0, 0.001, 0.5])


@pytest.mark.parametrize(
    ("case", "scale"), [("vectors", "linear"), ("no-clock", None), ("huge-clock", "log")]
)
def test_the_time_axis_suits_the_clock(tmp_path, case, scale):
    assert series.Series(load(save(tmp_path, *unusual()[case]))).time_scale == scale


def test_a_large_run_is_thinned_but_keeps_both_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "MAX_VALUES", 1000)
    monkeypatch.setattr(layout, "MAX_LINKS", 30)
    shown = series.Series(load(save(tmp_path, *halving(range(100), range(41)))))
    assert shown.seconds.tolist() == [0, 10, 20, 30, 40]
    assert len(np.unique(shown.layout.links, axis=0)) == 30


def test_svg_figures_keep_names_as_text(tmp_path):
    _, *figures = write_report(save(tmp_path, *eventful()), "svg")
    assert [path.stem for path in figures] == ["network", "error", "estimates", "cost"]
    texts = {path.stem: set(ElementTree.parse(path).getroot().itertext()) for path in figures}
    assert {"<script>", r"$\nonsense$"} <= texts["network"] & texts["cost"]
    assert {"seconds", "transmissions", "crash"} <= texts["error"] & texts["estimates"]


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("case", ["failed", "diverged", "huge-clock"])
def test_png_figures_of_unusual_runs(tmp_path, case):
    _, *figures = write_report(save(tmp_path, *unusual()[case]), "png")
    assert [path.read_bytes()[:4] for path in figures] == [b"\x89PNG"] * 4


def test_an_unknown_kind_of_figure_is_refused(tmp_path):
    with pytest.raises(InputError, match="png or svg"):
        write_report(tmp_path, "gif")


def test_known_positions_keep_their_shape():
    graph = graph_of(nx.path_graph(3), np.array([[10.0, 5], [14, 5], [14, 7]]))
    positions, own = place(graph, graph.links)
    assert own
    assert positions.tolist() == [[0, 0], [1, 0], [1, 0.5]]


@pytest.mark.parametrize("shape", [nx.path_graph(9), nx.cycle_graph(30), nx.grid_2d_graph(25, 25)])
def test_distance_in_a_layout_follows_hops(shape):
    graph = graph_of(shape)
    hops = dict(nx.all_pairs_shortest_path_length(nx.Graph(graph.links.tolist())))
    expected = [hops[a][b] for a in range(graph.size) for b in range(a + 1, graph.size)]
    assert np.corrcoef(pdist(place(graph, graph.links)[0]), expected)[0, 1] > 0.95


@pytest.mark.parametrize("shape", [nx.star_graph(600), nx.complete_graph(20), nx.path_graph(2)])
def test_nodes_that_look_alike_are_drawn_apart(shape):
    graph = graph_of(shape)
    assert pdist(place(graph, graph.links)[0]).min() > 0.1 / np.sqrt(graph.size)


@pytest.mark.parametrize(("late", "warned"), [(None, False), (0.004, False), (2.5, True)])
def test_the_header_shows_lateness_settling_and_tracking(tmp_path, late, warned):
    extras = {"settled": Settled(7.5, 1234, 56789), "tracking": Tracking(0.25, 0.1, np.inf)}
    page = write_report(save(tmp_path, *halving([0, 1], late=late, **extras)))[0].read_text("utf-8")
    assert ("2.50 s late" in page, "Warning" in page) == (warned, warned)
    assert "<dd>7.5 s</dd><dd>after 1,234 datagrams, 56,789 bytes</dd>" in page
    assert "<dd>25.0%</dd>" in page


def test_figures_show_a_recording_as_it_ended_and_a_radio_s_energy(tmp_path):
    shown = series.Series(load(save(tmp_path / "walk", *walking())))
    assert shown.layout.positions.tolist() == [[0, 0], [1, 0], [1, 0.5]]
    assert sorted(shown.layout.final_links.tolist()) == [[0, 1], [1, 2]]
    paths = write_report(save(tmp_path / "radio", *captured(radio={"kind": "lora"})), "svg")
    assert "joules to send and receive" in paths[-1].read_text("utf-8")


def test_too_many_link_changes_are_gathered_and_end_as_recorded(monkeypatch):
    monkeypatch.setattr(playback, "MAX_CHANGES", 8)
    times = np.repeat(np.arange(1001.0), 2)
    senders = np.tile([0, 1], 1001)
    flicker = LinkChanges(times, senders, 1 - senders, 1.0 - times % 2)
    frames = np.array([*range(0, 1000, 7), 1000.0])
    history = playback.changes(graph_of(nx.path_graph(2)), flicker, np.array([0]), frames)
    assert len(history.times) <= 8
    assert (history.levels == 4 * (1 - history.times % 2)).all()
    assert history.levels[-1] == 4


def test_too_many_waypoints_are_resampled(monkeypatch):
    monkeypatch.setattr(playback, "MAX_WAYPOINTS", 5)
    times = np.arange(100.0)
    points = np.column_stack([times, -times])
    cut = playback.tracks(Movement(np.array([0, 100]), times, points), 40)
    assert cut.points.tolist() == [[at, -at] for at in (0, 10, 20, 30, 40)]
