"""A scenario's faults and events, checked against the graph and with nodes named by number."""

from collections.abc import Mapping

from hopnet.errors import InputError, suggestion
from hopnet.network.channel import shortest_burst
from hopnet.network.faults import ON_A_LINK, SETTINGS, Event, Faults, LinkFaults, Lives, NodeFaults
from hopnet.network.graph import Graph
from hopnet.values import as_value, columns_of
from launcher.scenario.schema import EventTable, Scenario

_KEYS = {
    "reading": {"node", "value"},
    "partition": {"nodes"},
    "heal": set[str](),
    "network": set[str](),
}
_KEYS |= {action: {"node"} for action in ("crash", "restart", "pause", "resume", "node")}
_KEYS |= {action: {"from", "to"} for action in ON_A_LINK}
_OPTIONAL = {action: {"one_way"} for action in ON_A_LINK}
_OPTIONAL |= {"node": {"reset"}, "link": {"one_way", "reset"}}


def number(graph: Graph, name: str, where: str) -> int:
    if name not in graph.index:
        raise InputError(f"{where}: unknown node id {name!r}{suggestion(name, graph.ids[:2000])}")
    return graph.index[name]


def _link(graph: Graph, sender: str, receiver: str, where: str) -> tuple[int, int]:
    link = number(graph, sender, where), number(graph, receiver, where)
    if link[1] not in graph.neighbours[link[0]]:
        raise InputError(f"{where}: there is no link between {sender!r} and {receiver!r}")
    return link


def check_burst(loss: float, burst: float, where: str) -> None:
    if burst and burst < shortest_burst(loss) * (1 - 1e-9):
        raise InputError(
            f"{where}: at a loss of {loss:g}, at least {shortest_burst(loss):.4g} messages in a "
            f"row are lost on average, not {burst:g}; raise burst or lower loss"
        )


def faults(scenario: Scenario, graph: Graph, loss: Mapping[tuple[str, str], float]) -> Faults:
    """`loss` holds the link qualities of the topology's file, which add to `network.loss`."""
    nodes: dict[int, NodeFaults] = {}
    for position, node in enumerate(scenario.node):
        where = f"node[{position}]"
        if (own := number(graph, node.id, where)) in nodes:
            raise InputError(f"{where}: node {node.id!r} has two [[node]] tables; merge them")
        nodes[own] = NodeFaults(**node.model_dump(exclude={"id"}))
    links = {
        (graph.index[one], graph.index[other]): LinkFaults(measured_loss=chance)
        for (one, other), chance in loss.items()
        if one in graph.index and other in graph.index
    }
    given: set[tuple[int, int]] = set()
    for position, link in enumerate(scenario.link):
        where = f"link[{position}]"
        if (ends := _link(graph, link.sender, link.receiver, where)) in given:
            raise InputError(f"{where}: this direction has two [[link]] tables; merge them")
        given.add(ends)
        measured = links[ends].measured_loss if ends in links else 0.0
        links[ends] = LinkFaults(link.delay, link.jitter, link.loss, measured)
    check_burst(scenario.network.loss, scenario.network.burst, "network.burst")
    network, clocks = scenario.network.model_dump(), scenario.clocks.model_dump()
    return Faults(**network, **clocks, nodes=nodes, links=links)


def event(table: EventTable, graph: Graph, columns: int, where: str) -> Event:
    action = table.action
    given = set(table.model_dump(by_alias=True, exclude_none=True)) - {"at", "action"}
    if missing := _KEYS[action] - given:
        raise InputError(f"{where}: {action} needs {' and '.join(sorted(missing))}")
    settings = given & set(SETTINGS.get(action, ()))
    if extra := given - _KEYS[action] - settings - _OPTIONAL.get(action, set()):
        raise InputError(f"{where}: {action} does not take {' or '.join(sorted(extra))}")
    if action in SETTINGS and not (settings or table.reset):
        raise InputError(f"{where}: {action} needs one of {', '.join(SETTINGS[action])}")
    nodes: tuple[int, ...] = ()
    if table.sender is not None and table.receiver is not None:
        nodes = _link(graph, table.sender, table.receiver, where)
    elif table.nodes is not None:
        nodes = tuple(number(graph, name, where) for name in table.nodes)
        if not 0 < len(set(nodes)) < graph.size:
            raise InputError(f"{where}: a partition lists the nodes of one side, not all or none")
    elif table.node is not None:
        nodes = (number(graph, table.node, where),)
    if action in SETTINGS:
        one_way = action == "link" and table.one_way is not False  # as a [[link]] table is
        changes = table.model_dump(include=settings)
        return Event(table.at, action, nodes, changes, one_way, reset=bool(table.reset))
    value = None if table.value is None else as_value(table.value)
    if value is not None and columns_of(value) != columns:
        shape = f"a list of {columns} numbers" if columns else "one number"
        raise InputError(f"{where}: value must be {shape}, like the readings")
    return Event(table.at, action, nodes, value, bool(table.one_way))


def events(scenario: Scenario, graph: Graph, columns: int) -> tuple[Event, ...]:
    lives, found = Lives(graph.ids), []
    network = scenario.network.model_dump()
    for position, table in sorted(enumerate(scenario.event), key=lambda entry: entry[1].at):
        found.append(event(table, graph, columns, where := f"event[{position}]"))
        if table.action == "network":
            network |= found[-1].value
            check_burst(network["loss"], network["burst"], where)
        try:
            lives.admit(found[-1])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return tuple(found)
