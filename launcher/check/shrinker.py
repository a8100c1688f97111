"""Making a failing schedule as small as it can be while it still fails the same way.

Each round tries simpler schedules, the boldest first, and starts again from the first that fails.
A failure often rests on luck, such as which message is lost, and any change draws that luck anew.
So when no step is left, those that remove nodes or events are tried again with other seeds.

A long history has many events to remove, and is slow to run. So whole stretches of time are taken
out of it, and until it has become short, other seeds serve only to remove nodes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations, pairwise
from typing import Any

from hopnet.errors import InputError
from hopnet.network.graph import parts
from launcher.check.failure import Failure
from launcher.check.generator import HOLD
from launcher.check.schedule import Schedule
from launcher.scenario.schema import Document

_SEEDS = 12
_TRIALS = 1500  # in all; a count and not a time, so that the result can be repeated
_FEW_EVENTS = 8  # up to so many, every pair of them and other seeds are worth trying
_LONG_WAIT = 20.0  # seconds between events; few schedules but those with a history have more
_MOST_LOSS = 0.5  # that the generator lets last
_NODE_KEYS = ("node", "from", "to")


def shrink(
    schedule: Schedule,
    failure: Failure,
    attempt: Callable[[Schedule], Failure | None],
    faults: Sequence[str],
) -> tuple[Schedule, Failure]:
    """`attempt` runs a schedule. The result uses no fault outside `faults`."""
    tried: set[str] = set()
    while True:
        for candidate in _candidates(schedule):
            if repr(candidate) in tried or not _is_sound(candidate, faults):
                continue
            if len(tried) == _TRIALS:
                return schedule, failure
            tried.add(repr(candidate))
            try:
                found = attempt(candidate)
            except InputError:  # such as a resume whose pause was removed
                continue
            if found and found.is_like(failure):
                schedule, failure = candidate, found
                break
        else:
            return schedule, failure


def _candidates(schedule: Schedule) -> Iterator[Schedule]:
    if schedule.hold_datagrams > HOLD[1]:  # no simpler, but all that follows is then quicker
        yield replace(schedule, hold_datagrams=HOLD[1])
    yield from _fewer_nodes(schedule)
    yield from _less_time(schedule)
    yield from _fewer_events(schedule)
    yield from _fewer_faults(schedule)
    for link in () if schedule.tracks else schedule.links:
        yield _on(schedule, [other for other in schedule.links if other != link])
    smaller = [*_fewer_nodes(schedule)]
    if not _is_long(schedule):
        smaller += [*_fewer_events(schedule), *_fewer_faults(schedule)]
    for seed in range(1, 1 + _SEEDS):
        yield from (_with(candidate, seed=seed) for candidate in smaller)
    yield from _plainer(schedule)


def _is_long(schedule: Schedule) -> bool:
    events = schedule.tables["event"]
    return len(events) > _FEW_EVENTS and events[-1]["at"] > _LONG_WAIT


def _is_sound(schedule: Schedule, faults: Sequence[str]) -> bool:
    if not schedule.links or parts(schedule.size, schedule.graph.links).any():
        return False
    spells = [event for event in schedule.tables["event"] if event["action"] == "network"]
    losses = [event["loss"] for event in spells if "loss" in event]
    if losses and losses[-1] > _MOST_LOSS:  # a blackout that never ends would defeat any protocol
        return False
    last = {
        event["node"]: event["action"]
        for event in schedule.tables["event"]
        if event["action"] in ("crash", "restart", "pause", "resume")
    }
    return "crash" in faults or not {"crash", "pause"} & set(last.values())


def _with(schedule: Schedule, **tables: Any) -> Schedule:
    return replace(schedule, tables=schedule.tables | tables)


def _on(schedule: Schedule, links: list[tuple[int, int]]) -> Schedule:
    """The schedule on these links, less what concerned any other."""

    def kept(entries: list[Document]) -> list[Document]:
        return [e for e in entries if "to" not in e or tuple(sorted((e["from"], e["to"]))) in links]

    tables = {name: kept(schedule.tables[name]) for name in ("link", "event")}
    return replace(schedule, links=links, tables=schedule.tables | tables)


def _among(
    schedule: Schedule, nodes: Sequence[int], more: Sequence[Sequence[int]] = ()
) -> Schedule:
    """The part of the schedule that concerns these nodes, numbered afresh, with `more` links."""
    number = {node: place for place, node in enumerate(nodes)}

    def renumbered(entries: list[Document]) -> Iterator[Document]:
        for entry in entries:
            named = {key: number.get(entry[key]) for key in _NODE_KEYS if key in entry}
            side = sorted(number[node] for node in entry.get("nodes", ()) if node in number)
            if "nodes" in entry:
                yield from [entry | {"nodes": side}] if 0 < len(side) < len(nodes) else []
            elif None not in named.values():
                yield entry | named

    pairs = (
        sorted((number[one], number[other]))
        for one, other in chain(schedule.links, more)
        if one in number and other in number
    )
    tables = {name: [*renumbered(schedule.tables[name])] for name in ("link", "event")}
    readings = {"values": [schedule.tables["readings"]["values"][node] for node in nodes]}
    links = sorted({(one, other) for one, other in pairs})
    tracks = schedule.tracks and [schedule.tracks[node] for node in nodes]
    return _on(_with(replace(schedule, tracks=tracks), **tables, readings=readings), links)


def _fewer_nodes(schedule: Schedule) -> Iterator[Schedule]:
    size, graph = schedule.size, schedule.graph
    for count in sorted({2, 3, size // 2}):
        if 2 <= count < size - 1:
            for root in range(min(size, 10)):
                yield _among(schedule, sorted(graph.breadth_first(root)[0][:count]))
    for node in reversed(range(size if size > 2 else 0)):
        rest = [other for other in range(size) if other != node]
        yield _among(schedule, rest)
        # The node's neighbours are joined instead, which keeps a path a path and a ring a ring.
        first, *others = graph.neighbours[node]
        yield _among(schedule, rest, [(first, other) for other in others])


def _less_time(schedule: Schedule) -> Iterator[Schedule]:
    """Without a stretch of a long history, or half of a long wait. What follows comes sooner."""
    events = schedule.tables["event"]
    times = [0.0, *(event["at"] for event in events)]

    def without(start: int, end: int, seconds: float) -> Schedule:
        sooner = [event | {"at": round(event["at"] - seconds, 4)} for event in events[end:]]
        return _with(schedule, event=events[:start] + sooner)

    pairs = len(events) // 4 if _is_long(schedule) else 0  # a history's events come in pairs
    while pairs:
        for end in range(2 * pairs, len(events), 2 * pairs):
            start = end - 2 * pairs
            yield without(start, end, times[end + 1] - times[start + 1])
        pairs //= 2
    for place, (earlier, later) in enumerate(pairwise(times)):
        if later - earlier > _LONG_WAIT:
            yield without(place, place, (later - earlier) / 2)


def _fewer_events(schedule: Schedule) -> Iterator[Schedule]:
    events = schedule.tables["event"]
    length = len(events)
    while length:
        for start in range(0, len(events), length):
            yield _with(schedule, event=events[:start] + events[start + length :])
        length //= 2
    if len(events) <= _FEW_EVENTS:  # an event often makes sense only with the one that ends it
        for pair in combinations(range(len(events)), 2):
            yield _with(schedule, event=[e for at, e in enumerate(events) if at not in pair])


def _fewer_faults(schedule: Schedule) -> Iterator[Schedule]:
    tables = schedule.tables
    if tracks := schedule.tracks:
        yield replace(schedule, tracks=None)
        for node, track in enumerate(tracks):
            if len(track) > 1 and sum(map(len, tracks)) > len(tracks) + 1:
                yield replace(schedule, tracks=[*tracks[:node], track[:-1], *tracks[node + 1 :]])
    for name in ("network", "clocks", "link", "topology"):
        if tables[name]:
            yield _with(schedule, **{name: type(tables[name])()})
    for name in ("network", "clocks"):
        for key in tables[name]:
            yield _with(schedule, **{name: {k: v for k, v in tables[name].items() if k != key}})
    for entry in tables["link"]:
        yield _with(schedule, link=[other for other in tables["link"] if other is not entry])
    # The same fault everywhere and all the time is simpler than on one link or for a spell.
    for name in ("link", "event"):
        for entry in tables[name]:
            steady = {key: entry[key] for key in ("delay", "duplicate") if key in entry}
            if entry.get("loss") and (name == "event" or entry["loss"] < 1):
                steady["loss"] = min(entry["loss"], _MOST_LOSS)
            if steady:
                rest = [other for other in tables[name] if not steady.keys() & other.keys()]
                yield _with(schedule, network=tables["network"] | steady, **{name: rest})


def _plainer(schedule: Schedule) -> Iterator[Schedule]:
    """No smaller, but easier to follow: round readings and times, and a network with a name."""
    readings = schedule.tables["readings"]["values"]
    if not isinstance(readings[0], list):
        ranks = [float(sorted(readings).index(reading)) for reading in readings]
        yield _with(schedule, readings={"values": ranks})
    for key in ("at", "value"):
        for digits in (0, 1, 2):
            events = [
                event | {key: round(event[key], digits)} if type(event.get(key)) is float else event
                for event in schedule.tables["event"]
            ]
            yield _with(schedule, event=events)
    graph = schedule.graph
    if graph.degrees.max() <= 2 and len(schedule.links) < schedule.size:
        yield _among(schedule, graph.breadth_first(int(graph.degrees.argmin()))[0])
