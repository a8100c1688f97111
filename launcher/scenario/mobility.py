"""Random waypoints: each node walks to a random point, pauses, and picks the next."""

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import Floats
from launcher.inputs.networks.geometry import EARTH_RADIUS_KM, Layout
from launcher.inputs.recordings.forms import Tracks, differs

MAX_WAYPOINTS = 5_000_000


def random_waypoints(
    layout: Layout, drawn: Floats, speed: float, pause: float, seconds: float, seed: int
) -> Tracks:
    """Paths in the box round the nodes. A longer walk starts as a shorter one does.

    Each point has the layout's coordinates, and then the two at which it is `drawn`.
    """
    start = drawn if layout.globe else layout.points
    low, high = start.min(axis=0), start.max(axis=0)
    if not (across := float(np.linalg.norm(np.ptp(layout.points, axis=0)))):
        raise InputError("mobility: all nodes stand on one spot, so they have nowhere to go")
    # The mean leg is about a third of the box's diagonal.
    if len(start) * seconds / (across / 3 / speed + pause) > MAX_WAYPOINTS:
        raise InputError(
            f"mobility.speed: {speed:g} in a network {across:.3g} across gives more than the limit "
            f"of {MAX_WAYPOINTS:,} waypoints; lower it, or shorten stop.after"
        )
    random = np.random.default_rng([seed, 2, 0x6D6F7665])
    times, points = [np.zeros(len(start))], [np.hstack([layout.points, drawn])]
    while times[-1].min() < seconds:
        goals = random.uniform(low, high, start.shape)
        places = _on_globe(goals, layout) if layout.globe else goals
        times.append(times[-1] + np.linalg.norm(places - points[-1][:, :-2], axis=1) / speed)
        points.append(np.hstack([places, goals[:, :2]]))
        if pause:
            times.append(times[-1] + pause)
            points.append(points[-1])
    nodes = np.repeat(np.arange(len(start)), len(times))
    when, where = np.array(times).T.ravel(), np.stack(points, axis=1).reshape(len(nodes), -1)
    kept = differs(nodes, when)
    return Tracks(np.searchsorted(nodes[kept], np.arange(len(start) + 1)), when[kept], where[kept])


def _on_globe(drawn: Floats, layout: Layout) -> Floats:
    """Undo `flat_map`, which shrank longitudes by the cosine of the nodes' mean latitude."""
    shrink = np.cos(np.arcsin(np.clip(layout.points[:, 2] / EARTH_RADIUS_KM, -1, 1)).mean())
    return Layout.on_globe(np.column_stack([drawn[:, 1], drawn[:, 0] / shrink])).points
