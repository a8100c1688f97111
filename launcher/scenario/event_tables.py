"""Events as the `[[event]]` tables that make them happen again."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict

from hopnet.experiment import Experiment
from hopnet.network.faults import ON_A_LINK, SETTINGS, Event, Faults, LinkFaults, NodeFaults
from hopnet.values import Vector
from launcher.scenario.schema import Document


def table(event: Event, ids: list[str]) -> Document:
    """Without its `at`."""
    found: Document = {"action": event.action}
    names = [ids[node] for node in event.nodes]
    if event.action in ON_A_LINK:
        found |= {"from": names[0], "to": names[1]}
        if event.one_way != (event.action == "link"):  # which is not the default
            found["one_way"] = event.one_way
    elif event.action == "partition":
        found["nodes"] = names
    elif names:
        found["node"] = names[0]
    if event.action == "reading":
        found["value"] = [*event.value] if isinstance(event.value, Vector) else event.value
    elif event.action in SETTINGS:
        found |= ({"reset": True} if event.reset else {}) | event.value
    return found


def tables(events: Iterable[Event], experiment: Experiment) -> Iterator[Document]:
    """`events` are all those of a run. One that replaces the fault settings becomes several."""
    faults = experiment.faults
    for event in events:
        for each in _changes(faults, event.faults, experiment) if event.faults else [event]:
            yield {"at": event.at} | table(each, experiment.graph.ids)
        faults = faults.after(event)


def own_settings(link: LinkFaults | None) -> Document:
    """What a `link` event with `reset` has to name, to leave a link so."""
    settings = asdict(link or LinkFaults())
    return {key: settings[key] for key in SETTINGS["link"] if settings[key] is not None}


def node_settings(faults: Faults, seed: int, node: int) -> Document:
    """All that a `node` event can name, as it is for this node."""
    own = faults.nodes.get(node, NodeFaults())
    values = (own.delay, own.jitter, *faults.clock(seed, node))
    return dict(zip(SETTINGS["node"], values, strict=True))


def differing(old: Document, new: Document) -> Document:
    return {key: value for key, value in new.items() if value != old[key]}


def network_settings(faults: Faults) -> Document:
    return {key: getattr(faults, key) for key in SETTINGS["network"]}


def _changes(old: Faults, new: Faults, experiment: Experiment) -> Iterator[Event]:
    if changed := differing(network_settings(old), network_settings(new)):
        yield Event(0.0, "network", value=changed)
    for node in range(experiment.graph.size):
        if changed := differing(*(node_settings(f, experiment.seed, node) for f in (old, new))):
            yield Event(0.0, "node", (node,), changed)
    for way in sorted(old.links.keys() | new.links.keys()):
        if (settings := own_settings(new.links.get(way))) != own_settings(old.links.get(way)):
            yield Event(0.0, "link", way, settings, one_way=True, reset=True)
