"""All that events have left different from the start, each with the events that would undo it."""

from collections.abc import Iterator
from typing import Any

from hopnet.experiment.judge import Judge
from hopnet.network.faults import TRANSITIONS, Event
from hopnet.values import Value, as_value
from launcher.report import wording
from launcher.scenario.event_tables import (
    differing,
    network_settings,
    node_settings,
    own_settings,
    table,
)

# An event that is in force, and those that would undo it.
Entry = tuple[Event, list[Event]]
_UNDO = {"crash": "restart", "pause": "resume"}


class Injected:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._experiment = judge, judge.experiment
        self._count = 0  # of the judge's events
        self._lives: dict[int, str] = {}  # each node's last crash, restart, pause or resume
        self._read: dict[int, Value] = {}  # the readings that events have given, and that stand
        self._listed: list[dict[str, Any]] = []

    def listed(self) -> list[dict[str, Any]]:
        news, before = self._judge.events[self._count :], len(self._read)
        self._count += len(news)
        self._lives |= {each.nodes[0]: each.action for each in news if each.action in TRANSITIONS}
        self._read |= {each.nodes[0]: each.value for each in news if each.action == "reading"}
        readings = self._judge.readings  # which a recording may have changed since
        self._read = {n: value for n, value in self._read.items() if value == as_value(readings[n])}
        if news or len(self._read) != before:
            ids = self._experiment.graph.ids
            self._listed = [
                {
                    "event": table(event, ids),
                    "detail": wording.describe(event, ids),
                    "undo": [table(each, ids) for each in undo],
                }
                for event, undo in (
                    *self._nodes(),
                    *self._settings(),
                    *self._links(),
                    *self._cuts(),
                )
            ]
        return self._listed

    def _nodes(self) -> Iterator[Entry]:
        for node, action in self._lives.items():
            if action in _UNDO:
                yield Event(0, action, (node,)), [Event(0, _UNDO[action], (node,))]
        for node, now in sorted(self._read.items()):
            if now != (was := as_value(self._experiment.readings[node])):
                yield Event(0, "reading", (node,), now), [Event(0, "reading", (node,), was)]

    def _settings(self) -> Iterator[Entry]:
        """One entry for each key, of the network and of each node."""
        both, seed = (self._experiment.faults, self._judge.medium.faults), self._experiment.seed
        was, now = map(network_settings, both)
        for key in differing(was, now):
            yield (
                Event(0, "network", (), {key: now[key]}),
                [Event(0, "network", (), {key: was[key]})],
            )
        for node in both[1].nodes:
            was, now = (node_settings(faults, seed, node) for faults in both)
            for key in differing(was, now):
                undo = Event(0, "node", (node,), {key: was[key]})
                yield Event(0, "node", (node,), {key: now[key]}), [undo]

    def _links(self) -> Iterator[Entry]:
        """One entry for both directions of a link, if they are alike."""
        before, after = self._experiment.faults.links, self._judge.medium.faults.links
        changes = {
            way: (own_settings(before.get(way)), own_settings(link))
            for way, link in after.items()
            if link is not before.get(way)
        }
        for way, (was, now) in changes.items():
            one_way = changes.get(way[::-1]) != (was, now)
            if now != was and (one_way or way[0] < way[1]):
                undo = Event(0, "link", way, was, one_way, reset=True)
                yield Event(0, "link", way, now, one_way, reset=not now), [undo]

    def _cuts(self) -> Iterator[Entry]:
        medium = self._judge.medium
        for way in sorted(medium.down):
            if (one_way := way[::-1] not in medium.down) or way[0] < way[1]:
                yield (
                    Event(0, "link-down", way, None, one_way),
                    [Event(0, "link-up", way, None, one_way)],
                )
        partitions = [Event(0, "partition", tuple(sorted(side))) for side in medium.sides]
        for partition in partitions:  # `heal` ends them all, so the others are made again
            yield partition, [Event(0, "heal"), *(each for each in partitions if each != partition)]
