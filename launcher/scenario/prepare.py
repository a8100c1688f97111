"""From a scenario to an experiment: read its files, check it whole, and fill in every default."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hopnet import protocols
from hopnet.errors import InputError
from hopnet.experiment import Experiment
from hopnet.loading.program import Program
from hopnet.loading.user_code import Code
from hopnet.network.faults import Event
from hopnet.network.graph import Graph
from hopnet.network.radio import Radio
from hopnet.network.recording import Recording
from hopnet.parameters import resolve
from hopnet.protocols.base import Protocol
from hopnet.protocols.neighbours.discovery import Discovering
from launcher.scenario import capacity, defaults, delays, machine, network, schedule
from launcher.scenario.schema import ProtocolTable, Scenario, StopTable

# A node's roster of neighbours has to fit one datagram.
MAX_DEGREE = 10_000
MAX_PROCESSES = 2_000


@dataclass(frozen=True)
class Prepared:
    experiment: Experiment
    scenario: Scenario  # with every default written out
    notes: list[str]
    link_loss: dict[tuple[str, str], float]  # from the link qualities in the topology's file

    def capturing(self) -> "Prepared":
        if self.scenario.engine == "ideal":
            raise InputError("--capture: the ideal engine sends no datagrams; use --engine sim")
        return replace(self, experiment=replace(self.experiment, capture=True))


def prepare(scenario: Scenario, graph: Graph | None = None, code: Code | None = None) -> Prepared:
    """`graph` and `code`, if given, stand in for the scenario's topology and protocol file."""
    scenario = scenario.model_copy(deep=True)
    engine, stop, table = scenario.engine, scenario.stop, scenario.protocol
    radio = _radio(scenario)
    if stop.settled and stop.after is None:
        raise InputError("stop.settled needs stop.after, the time by which the nodes must settle")
    if ":" in table.name:
        table.folder = str(Path(table.folder or ".").absolute())
        code = code or protocols.code_of(table.name, table.folder)
        table.folder = code.folder if isinstance(code, Program) else table.folder
    protocol = protocols.load(table.name, code)
    built = network.build(scenario, graph)
    graph, readings, notes, recording = built.graph, built.readings, built.notes, built.recording
    columns = readings.shape[1] if readings.ndim == 2 else 0
    experiment = Experiment(
        graph=graph,
        readings=readings,
        protocol=table.name,
        settings={},
        seed=scenario.seed,
        tolerance=stop.tolerance,
        budget=math.ceil(stop.flood_budget * graph.size**2) if stop.flood_budget else None,
        hold=stop.hold,
        faults=schedule.faults(scenario, graph, built.loss),
        events=_in_time(schedule.events(scenario, graph, columns), stop, recording, notes),
        processes=_processes(scenario, graph),
        code=code,
        recording=recording,
        after=stop.after,
        must_settle=bool(stop.settled),
        discover=_discovers(scenario, protocol, recording, notes),
        radio=radio,
    )
    given = table.model_extra or {}
    site = defaults.conditions(engine, experiment, thorough=bool(given.get("precision")))
    settings = resolve(protocol.parameters, given, site)
    if stop.timeout is None and stop.after is None:
        stop.timeout = defaults.timeout(experiment, site)
    experiment = replace(experiment, settings=settings, timeout=stop.after or stop.timeout or 0.0)
    scenario.protocol = ProtocolTable(name=table.name, folder=table.folder, **settings)
    _check_engine(engine, experiment)
    notes += delays.clipping_notes(experiment)
    if engine == "live":
        notes += machine.delay_notes(experiment.faults, experiment.events)
    return Prepared(experiment, scenario, [*notes, *_doubts(experiment)], built.loss)


def _radio(scenario: Scenario) -> Radio | None:
    if scenario.radio is None:
        return None
    if scenario.engine != "sim":
        raise InputError(
            f"radio.kind: the {scenario.engine} engine has no radio, so it cannot keep airtime or "
            "collisions; use --engine sim, or remove [radio]"
        )
    if scenario.network.airtime:
        raise InputError(
            "network.airtime does not go with radio.kind, which times each datagram by its size; "
            "remove one"
        )
    scenario.radio = scenario.radio.completed()
    return scenario.radio.build()


def _in_time(
    events: tuple[Event, ...], stop: StopTable, recording: Recording | None, notes: list[str]
) -> tuple[Event, ...]:
    """The events that the verdict waits for."""
    if stop.after is not None:
        kept = tuple(event for event in events if event.at <= stop.after)
        if len(kept) < len(events):
            notes.append("the events that come after stop.after are left out")
        return kept
    if recording and not recording.backdrop:
        events += (Event(recording.end, "recording-ends"),)
    return tuple(sorted(events, key=lambda event: event.at))


def _discovers(
    scenario: Scenario, protocol: type[Protocol], recording: Recording | None, notes: list[str]
) -> bool:
    asked = scenario.topology.discover
    if not (bool(recording and recording.movement) if asked is None else asked):
        return False
    if not (able := issubclass(protocol, Discovering)):
        notes.append(
            f"{scenario.protocol.name} cannot discover its neighbours, so each node is given the "
            "list of all that it will ever meet"
        )
    return able


def _doubts(experiment: Experiment) -> Iterator[str]:
    if experiment.events and experiment.timeout < experiment.events[-1].at:
        yield "some events come after stop.timeout and will not happen"
    readings, recording = experiment.readings, experiment.recording
    change = (recording and recording.readings) or any(
        e.action == "reading" for e in experiment.events
    )
    if not change and np.abs(readings - readings.mean(axis=0)).max() <= experiment.tolerance:
        yield "every reading is within stop.tolerance of the mean, so there is nothing to average"
    if experiment.tolerance < 4 * np.spacing(np.abs(experiment.readings).max()):
        yield "stop.tolerance is as fine as the readings' rounding and may be out of reach"
    if ":" not in experiment.protocol and (
        experiment.settings.get("precision", 0) > experiment.tolerance
    ):
        yield "protocol.precision is coarser than stop.tolerance, so nodes may stop short of it"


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
    if isinstance(experiment.code, Program):
        workers = experiment.processes if engine == "live" else 0
        capacity.check_room(experiment.code, experiment.graph.size, workers)
    if experiment.protocol == "icha":
        raise InputError(
            "icha picks the best node of the whole network at each step, which needs global "
            "knowledge that no node has; use --engine ideal, or protocol cha"
        )
    if experiment.faults.airtime and engine == "live":
        raise InputError("network.airtime needs the radio model of --engine sim")
    if (degree := int(experiment.graph.degrees.max())) > MAX_DEGREE:
        raise InputError(f"a node has {degree} neighbours; outside ideal the limit is {MAX_DEGREE}")
