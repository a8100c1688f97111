"""Which protocols suit a scenario: those that can keep the exact mean through what it holds."""

from hopnet.experiment import Experiment
from hopnet.protocols import BUILT_IN
from launcher.scenario.defaults import conditions

# These are made to survive anything, so they are always there and are never stopped early.
STURDY = ("healing-tree", "cha", "aha")
# The others, and what each survives besides delay. docs/protocols.md has the reasons. Left out
# are variants of these (rha, a2, cha-literal), and cp, which is not exact.
_SURVIVES = {
    "flow-updating": {"loss", "new readings", "crashes"},
    "push-sum": {"loss", "new readings"},
    "flooding": {"loss", "new readings"},
    "tree": {"loss"},
    "drg": {"new readings"},
    "pa": {"new readings"},
}
_NOT_IDEAL = ("healing-tree", "flow-updating", "push-sum")
_MOST_TO_FLOOD = 500  # nodes, since it costs the square of that
# These never fall silent, so most of a long comparison would go into ranking them last.
_TALKERS = ("flow-updating", "push-sum", "drg", "pa")
_MOST_TURNS = 50_000


def suitable(engine: str, experiment: Experiment) -> tuple[list[str], list[str]]:
    """Their names, and notes on those that are left out."""
    hardships = _hardships(experiment)
    names, left_out = [name for name in STURDY if name in BUILT_IN], dict[str, list[str]]()
    span = experiment.after or max((event.at for event in experiment.events), default=0.0)
    turns = experiment.graph.size * span / conditions(engine, experiment).period
    for name, survives in _SURVIVES.items():
        if unfit := [each for each in hardships if each not in survives]:
            left_out.setdefault(f"not made for {unfit[0]}", []).append(name)
        elif name in _TALKERS and turns > _MOST_TURNS:
            left_out.setdefault(f"never silent in a run of {span:,.0f} s", []).append(name)
        elif name == "flooding" and experiment.graph.size > _MOST_TO_FLOOD:
            left_out["not made for so many nodes"] = [name]
        else:
            names.append(name)
    notes = [
        f"left out, as {cause}: {', '.join(names)}; --protocols can name them"
        for cause, names in left_out.items()
    ]
    return [name for name in names if engine != "ideal" or name not in _NOT_IDEAL], notes


def _hardships(experiment: Experiment) -> list[str]:
    actions = {event.action for event in experiment.events}
    faults, recording = experiment.faults, experiment.recording
    losses = [faults.loss, *(link.loss or link.measured_loss for link in faults.links.values())]
    spells = [event.value.get("loss") for event in experiment.events if event.action == "network"]
    losses += [event.value.get("loss") for event in experiment.events if event.action == "link"]
    moves, traced = recording and recording.movement, recording and recording.links
    present = {
        "links that come and go": actions & {"partition", "link-down"} or 1 in losses[1:] or moves,
        "crashes": actions & {"crash", "restart", "pause"},
        "loss": any(losses) or any(spells) or faults.airtime or experiment.radio or traced,
        "new readings": "reading" in actions or (recording and recording.readings),
    }
    return [hardship for hardship, there in present.items() if there]
