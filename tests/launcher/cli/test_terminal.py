import io
from dataclasses import replace
from itertools import count

import pytest
from rich.console import Console

from hopnet.sim import simulate
from launcher.cli import terminal
from launcher.runs.summary import summarise
from tests.support import experiment

SMALL = {"topology": {"nodes": 8, "degree": 4}, "protocol": {"name": "tree"}}


def shown(run, outcome):
    console = Console(file=io.StringIO(), width=300)
    terminal.show_summary(summarise("sim", run, outcome), console)
    return console.file.getvalue()


@pytest.mark.parametrize(("late", "warned"), [(None, False), (0.02, False), (1.5, True)])
def test_lateness_is_warned_of_when_it_matters(late, warned):
    run = experiment(**SMALL)
    text = shown(run, replace(simulate(run), late=late))
    assert ("warning" in text, "1.50 s late" in text) == (warned, warned)


def test_the_summary_has_a_row_for_each_thing_that_applies():
    run = experiment(**SMALL, radio={"kind": "802.15.4"}, stop={"after": 60})
    outcome = simulate(run)
    text = shown(run, outcome)
    assert text.startswith("converged after 60.00 s")
    assert f"from {outcome.settled.seconds:.2f} s, after {outcome.settled.datagrams} data" in text
    assert f"{outcome.tracking.within:.1%} of the time" in text
    assert f"{outcome.radio.airtime.sum():.3f} s in {outcome.radio.frames.sum()} frames" in text
    plain = experiment(topology=SMALL["topology"], protocol={"name": "push-sum"})
    assert not {"settled", "tracking", "airtime", "code"} & {*shown(plain, simulate(plain)).split()}


@pytest.mark.parametrize("fancy", [False, True])
def test_the_live_view_counts_settled_nodes_and_bears_many_events(monkeypatch, fancy):
    monkeypatch.setattr(terminal, "monotonic", count(step=0.01).__next__)
    monkeypatch.setenv("TERM", "xterm")
    event = [{"at": 2 + at / 100, "action": "network", "loss": 0.0} for at in range(400)]
    console = Console(file=io.StringIO(), width=120, force_terminal=fancy, highlight=False)
    with terminal.watching(console) as progress:
        simulate(experiment(**SMALL, event=event), progress)
    text = console.file.getvalue()
    assert "8 settled" in text
    assert text.count("network loss 0") == 40
    assert "events so far" in text
