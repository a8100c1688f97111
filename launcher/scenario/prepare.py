"""From a scenario to an experiment: read its files, check it whole, and fill in every default."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hopnet import protocols, user_code
from hopnet.errors import InputError
from hopnet.experiment import Experiment
from hopnet.graph import Graph
from hopnet.parameters import resolve
from hopnet.user_code import Code
from launcher.scenario import defaults, network, schedule
from launcher.scenario.schema import ProtocolTable, Scenario

# A node's roster of neighbours has to fit one datagram.
MAX_DEGREE = 10_000
MAX_PROCESSES = 2_000


@dataclass(frozen=True)
class Prepared:
    experiment: Experiment
    scenario: Scenario  # with every default written out
    notes: list[str]
    link_loss: dict[tuple[str, str], float]  # from the link qualities in the topology's file


def prepare(scenario: Scenario, graph: Graph | None = None, code: Code | None = None) -> Prepared:
    """`graph` and `code`, if given, stand in for the scenario's topology and protocol file."""
    scenario = scenario.model_copy(deep=True)
    engine, stop, table = scenario.engine, scenario.stop, scenario.protocol
    if ":" in table.name:
        table.folder = str(Path(table.folder or ".").absolute())
        code = code or user_code.find(table.name, table.folder)
    protocol = protocols.load(table.name, code)
    built = network.build(scenario, graph)
    graph, readings, notes = built.graph, built.readings, built.notes
    faults = schedule.faults(scenario, graph, built.loss)
    events = schedule.events(scenario, graph, readings.shape[1] if readings.ndim == 2 else 0)

    processes = _processes(scenario, graph)
    site = defaults.conditions(engine, graph, readings, faults, events, processes)
    settings = resolve(protocol.parameters, scenario.protocol.model_extra or {}, site)
    last_event = events[-1].at if events else 0.0
    if stop.timeout is None:
        stop.timeout = (
            last_event + stop.hold + defaults.timeout(graph, faults, site, stop.tolerance)
        )
    elif stop.timeout < last_event:
        notes.append("some events come after stop.timeout and will not happen")
    if stop.tolerance < 4 * np.spacing(np.abs(readings).max()):
        notes.append("stop.tolerance is as fine as the readings' rounding and may be out of reach")
    scenario.protocol = ProtocolTable(
        name=scenario.protocol.name, folder=scenario.protocol.folder, **settings
    )
    experiment = Experiment(
        graph=graph,
        readings=readings,
        protocol=scenario.protocol.name,
        settings=settings,
        seed=scenario.seed,
        tolerance=stop.tolerance,
        timeout=stop.timeout,
        budget=math.ceil(stop.flood_budget * graph.size**2) if stop.flood_budget else None,
        hold=stop.hold,
        faults=faults,
        events=events,
        processes=processes,
        code=code,
        recording=built.recording,
    )
    _check_engine(engine, experiment)
    return Prepared(experiment, scenario, notes, built.loss)


def _processes(scenario: Scenario, graph: Graph) -> int:
    if scenario.engine != "live":
        return 1
    asked = scenario.cluster.processes or defaults.processes(graph)
    processes = graph.size if asked == "per-node" else min(asked, graph.size)
    if processes > MAX_PROCESSES:
        raise InputError(f"cluster.processes: {processes} is over the limit of {MAX_PROCESSES}")
    return processes


def _check_engine(engine: str, experiment: Experiment) -> None:
    if engine == "ideal":
        from hopnet import ideal

        ideal.check(experiment)
        return
    if experiment.protocol == "icha":
        raise InputError(
            "icha picks the best node of the whole network at each step, which needs global "
            "knowledge that no node has; use --engine ideal, or protocol cha"
        )
    if experiment.faults.airtime and engine == "live":
        raise InputError("network.airtime needs the radio model of --engine sim")
    if (degree := int(experiment.graph.degrees.max())) > MAX_DEGREE:
        raise InputError(f"a node has {degree} neighbours; outside ideal the limit is {MAX_DEGREE}")
