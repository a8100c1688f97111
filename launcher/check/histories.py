"""Long histories: minutes of one trouble, then usually a rest and one last event.

A protocol that learns from the past, such as how long to wait for a silent neighbour, can be quick
on a fresh network and slow on one with a history. So the last event strikes the node or the link
that had the trouble.
"""

import random
from collections.abc import Sequence

from launcher.check.schedule import Link
from launcher.scenario.schema import Document

# A history costs about as much to run as ten other schedules, so most schedules have none.
SHARE = 1 / 8

# Each time is one of these seconds, varied by `_about`. They lie on both sides of the 4 s for which
# the built-in protocols stay quiet, so that some outages go unnoticed and some look like deaths.
_OUTAGES = (0.3, 2.0, 6.0, 12.0)
_LEAD_IN = 5.0  # for the nodes to agree before the trouble starts
_RESTS = (0.0, 5.0, 30.0, 150.0)  # from none to enough for a protocol to have forgotten
_FLAPS = (10, 30)  # the fewest and the most: enough for a wait that doubles to reach any ceiling
_STORM_SECONDS = (10.0, 60.0)  # from two to fifteen quiet spells
_STORM_LOSSES = (0.6, 0.75, 0.9, 1.0)  # all above any loss that lasts
_STORM_BURST = 10  # on a network with bursts; a loss of 90% needs at least 9
_LAST_EVENT = 0.85  # the others measure the recovery from the history itself


def draw_history(
    rng: random.Random, faults: Sequence[str], links: Sequence[Link], network: Document
) -> list[Document]:
    """The events of one history, or none if `faults` allows no kind of history."""
    kinds = [fault for fault in ("link", "restart", "loss") if fault in faults]
    if not kinds:
        return []
    node, neighbour = rng.sample(rng.choice(links), 2)
    link = {"from": node, "to": neighbour, "one_way": rng.random() < 0.5}
    match rng.choice(kinds):
        case "link":
            steps = _flapping(rng, link)
        case "restart":
            steps = _rolling_restart(rng, sorted({end for ends in links for end in ends}))
        case _:
            steps = _storm(rng, network)
    if (last := _last_events(faults, node, link)) and rng.random() < _LAST_EVENT:
        steps.append((_about(rng, rng.choice(_RESTS)), rng.choice(last)))
    at, events = _about(rng, _LEAD_IN), []
    for wait, event in steps:
        at = round(at + wait, 3)
        events.append({"at": at} | event)
    return events


def _about(rng: random.Random, seconds: float) -> float:
    """Varied, so that no schedule keeps in step with a protocol's timers."""
    return seconds * rng.uniform(0.5, 1.5)


def _flapping(rng: random.Random, link: Document) -> list[tuple[float, Document]]:
    """Like the other kinds, this gives each event with the wait before it."""
    up, down = (_about(rng, rng.choice(_OUTAGES)) for _ in range(2))
    flap = [(up, {"action": "link-down"} | link), (down, {"action": "link-up"} | link)]
    return flap * rng.randint(*_FLAPS)


def _rolling_restart(rng: random.Random, nodes: list[int]) -> list[tuple[float, Document]]:
    gap, steps = rng.choice(_OUTAGES), list[tuple[float, Document]]()
    for node in rng.sample(nodes, len(nodes)):
        steps.append((_about(rng, gap), {"action": "crash", "node": node}))
        steps.append((_about(rng, rng.choice(_OUTAGES)), {"action": "restart", "node": node}))
    return steps


def _storm(rng: random.Random, network: Document) -> list[tuple[float, Document]]:
    storm = {"action": "network", "loss": rng.choice(_STORM_LOSSES)}
    calm = {"action": "network", "loss": network.get("loss", 0.0)}
    if "burst" in network:
        storm["burst"], calm["burst"] = _STORM_BURST, network["burst"]
    return [(0.0, storm), (rng.uniform(*_STORM_SECONDS), calm)]


def _last_events(faults: Sequence[str], node: int, link: Document) -> list[Document]:
    """Silences are what a protocol has to wait for, so a restart serves only if none is allowed."""
    silences: dict[str, Document] = {
        "crash": {"action": "crash", "node": node},
        "link": {"action": "link-down"} | link,
        "partition": {"action": "partition", "nodes": [node]},
    }
    restart = [{"action": "restart", "node": node}] if "restart" in faults else []
    return [event for fault, event in silences.items() if fault in faults] or restart
