"""Events that slow one node or link for a while, or that set one node's clock."""

import random
from collections.abc import Sequence

from launcher.check.schedule import Link
from launcher.scenario.schema import Document

SHARE = 0.3  # of the schedules
_STEPS = (0.3, 30.0, 86_400.0)  # from less than a protocol's timeouts to far more than all of them
_DRIFTS = (-50_000.0, 50_000.0)  # ppm; as bad as the worst clock that a schedule starts with
_DELAYS = (0.02, 0.1)  # as in a spell on the whole network
_LOSSES = (0.3, 0.5)  # no more than may last, since shrinking can remove the end of the spell


def draw_local_faults(
    rng: random.Random, faults: Sequence[str], links: Sequence[Link], span: float
) -> list[Document]:
    """Up to three spells, which begin within `span` seconds. About half of them end."""
    kinds = [fault for fault in ("delay", "loss", "clocks") if fault in faults]
    events = []
    for _ in range(rng.randint(1, 3) if kinds else 0):
        one, other = rng.sample(rng.choice(links), 2)
        node = {"action": "node", "node": one}
        link = {"action": "link", "from": one, "to": other}
        match rng.choice(kinds):
            case "delay":
                where, change = rng.choice([node, link]), {"delay": rng.choice(_DELAYS)}
            case "loss":
                where, change = link, {"loss": rng.choice(_LOSSES)}
            case _ if rng.random() < 0.2:
                where, change = node, {"drift_ppm": rng.choice(_DRIFTS)}
            case _:
                where, change = node, {"clock_offset": rng.choice([-1, 1]) * rng.choice(_STEPS)}
        # Many begin while the nodes are still at work, which a short schedule soon stops being.
        begin = round(rng.choice([0.05, span]) * rng.random(), 4)
        events.append({"at": begin} | where | change)
        if rng.random() < 0.5:
            events.append({"at": round(begin + span * rng.random(), 4)} | where | {"reset": True})
    return events
