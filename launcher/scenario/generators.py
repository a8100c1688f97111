"""Generated networks. Each depends only on its kind, size, degree and seed."""

import math
from collections.abc import Callable

import numpy as np

from hopnet.errors import InputError, suggestion
from hopnet.network.graph import MAX_LINKS, MAX_NODES, Floats, Graph, Ints, parts

KINDS = ("geometric", "path", "cycle", "complete", "grid", "regular", "star")

_DEFAULT_DEGREES = {"geometric": 20, "regular": 4}
_Shape = tuple[Ints, Floats | None]


def generate(
    kind: str, nodes: int, degree: float | None, seed: int, *, connected: bool = True
) -> Graph:
    """Make a network with ids "0", "1", ...

    Only the random kinds, `geometric` and `regular`, use `degree` and `seed`. They are drawn
    again until connected, unless `connected` is false.
    """
    if kind not in KINDS:
        hint = suggestion(kind, KINDS) or f"; choose from {', '.join(KINDS)}"
        raise InputError(f"topology.kind: {kind!r} is unknown{hint}")
    fewest = 3 if kind == "cycle" else 2
    if not fewest <= nodes <= MAX_NODES:
        raise InputError(
            f"topology.nodes: a {kind} network takes {fewest} to {MAX_NODES:,} nodes, not {nodes:,}"
        )
    if kind in _FIXED:
        links, positions = _FIXED[kind](nodes)
    else:
        if degree is None:
            degree = min(_DEFAULT_DEGREES[kind], nodes - 1)
        links, positions = _random(kind, nodes, degree, seed, connected)
    return Graph([str(node) for node in range(nodes)], links, positions)


def _random(kind: str, nodes: int, degree: float, seed: int, connected: bool) -> _Shape:
    count = _link_count(nodes, degree)
    if kind == "regular" and degree != int(degree):
        raise InputError(f"topology.degree: a regular network needs a whole degree, not {degree}")
    if connected and count < nodes - 1:
        raise InputError(
            f"topology.degree: {count:,} links cannot connect {nodes:,} nodes; raise the degree"
        )
    random = np.random.default_rng([seed, 0])
    draw = _geometric if kind == "geometric" else _regular
    # Fewer tries for larger networks, so that a hopeless degree fails within seconds.
    tries = max(5, min(5000, 10_000_000 // (nodes + count)))
    for _ in range(tries):
        links, positions = draw(nodes, count, random)
        if not connected or not parts(nodes, links).any():
            return links, positions
    raise InputError(
        f"topology.degree: none of {tries:,} {kind} networks of {nodes:,} nodes and degree "
        f"{degree:g} was connected; try a degree of "
        f"{2 * math.ceil(max(degree / 2 + 1, 0.9 * math.log(nodes)))}, "
        "or set topology.largest_part = true"
    )


def _link_count(nodes: int, degree: float) -> int:
    if not 0 < degree <= nodes - 1:
        raise InputError(
            f"topology.degree: with {nodes:,} nodes it must be above 0 and at most {nodes - 1:,}, "
            f"not {degree:g}"
        )
    exact = nodes * degree / 2
    if not math.isclose(exact, round(exact), rel_tol=1e-12):
        raise InputError(
            f"topology.degree: {nodes:,} nodes of degree {degree:g} would have {exact:,.12g} "
            "links; make nodes × degree an even whole number"
        )
    _check_links(round(exact))
    return round(exact)


def _check_links(count: int) -> None:
    if count > MAX_LINKS:
        raise InputError(
            f"topology: {count:,} links is past the limit of {MAX_LINKS:,}; "
            "use fewer nodes or a lower degree"
        )


def _geometric(nodes: int, count: int, random: np.random.Generator) -> _Shape:
    """The paper's recipe: scatter nodes on the unit square and join the `count` closest pairs."""
    positions = random.random((nodes, 2))
    # The radius that would do on an endless plane, widened for what the square's edges cut off.
    radius = math.sqrt(2 * count / (nodes * (nodes - 1) * math.pi))
    radius *= 1.03 + 0.6 * radius
    while True:
        keys, squares = _close_pairs(positions, radius)
        if len(keys) >= count:
            closest = keys[np.argpartition(squares, count - 1)[:count]]
            return _unpack(np.sort(closest), nodes), positions
        radius *= 1.1


def _close_pairs(positions: Floats, radius: float) -> tuple[Ints, Floats]:
    """The keys and squared distances of all pairs within `radius`, in time linear in their number.

    Nodes are sorted into square cells of side `radius`, row by row. A node's later partners then
    lie in two runs: the rest of its cell with the next one, and the three cells above.
    """
    nodes = len(positions)
    width = int(1 / radius) + 2  # A spare column keeps a run from wrapping into another row.
    column, row = (positions / radius).astype(np.int64).T
    cells = row * width + column
    order = np.argsort(cells)
    cells, x, y = cells[order], positions[order, 0], positions[order, 1]
    owners = np.tile(np.arange(nodes), 2)
    starts = np.concatenate([np.arange(1, nodes + 1), np.searchsorted(cells, cells + width - 1)])
    lengths = np.searchsorted(cells, np.concatenate([cells + 2, cells + width + 2])) - starts
    keys, squares = [], []
    # Two candidates in three are too far apart, so they are not all held at once.
    for batch in np.array_split(np.arange(2 * nodes), 1 + lengths.sum() // 250_000):
        length = lengths[batch]
        one = np.repeat(owners[batch], length)
        other = np.arange(len(one)) + np.repeat(starts[batch] - length.cumsum() + length, length)
        square = (x[one] - x[other]) ** 2 + (y[one] - y[other]) ** 2
        close = np.flatnonzero(square <= radius * radius)
        keys.append(_pack(order[one[close]], order[other[close]], nodes))
        squares.append(square[close])
    return np.concatenate(keys), np.concatenate(squares)


def _regular(nodes: int, count: int, random: np.random.Generator) -> _Shape:
    degree = 2 * count // nodes
    if degree == 2:
        # Only one cycle is connected, and random pairing seldom finds it.
        order = random.permutation(nodes)
        keys = np.sort(_pack(order, np.roll(order, 1), nodes))
    elif 2 * degree >= nodes:
        # Pairing jams in a dense graph, so draw the links that are absent.
        one, other = np.triu_indices(nodes, 1)
        absent = _pair_up(nodes, nodes - 1 - degree, random)
        keys = np.setdiff1d(_pack(one, other, nodes), absent, assume_unique=True)
    else:
        keys = _pair_up(nodes, degree, random)
    return _unpack(keys, nodes), None


def _pair_up(nodes: int, degree: int, random: np.random.Generator) -> Ints:
    """Pair link ends at random, and pair again those that made a loop or a repeat."""
    ends = np.repeat(np.arange(nodes), degree)
    keys = np.empty(0, dtype=np.int64)
    while len(ends):
        one, other = random.permutation(ends).reshape(2, -1)
        drawn = np.sort(_pack(one, other, nodes))
        places = np.searchsorted(keys, drawn)
        good = (drawn // nodes != drawn % nodes) & (np.diff(drawn, prepend=-1) != 0)
        good &= np.append(keys, -1)[places] != drawn
        keys = np.insert(keys, places[good], drawn[good])
        left = drawn[~good]
        if len(left) and len(keys):
            # The last ends may not fit each other, so a few settled links are reopened too.
            reopened = np.unique(random.integers(len(keys), size=1 + len(left) // 8))
            left, keys = np.concatenate([left, keys[reopened]]), np.delete(keys, reopened)
        ends = _unpack(left, nodes).ravel()
    return keys


def _pack(one: Ints, other: Ints, nodes: int) -> Ints:
    """One number for each link, the same from either end."""
    keys: Ints = np.minimum(one, other) * nodes + np.maximum(one, other)
    return keys


def _unpack(keys: Ints, nodes: int) -> Ints:
    return np.column_stack(np.divmod(keys, nodes))


def _circle(nodes: int) -> Floats:
    angles = np.arange(nodes) * (2 * math.pi / nodes)
    return np.column_stack([0.5 + 0.5 * np.cos(angles), 0.5 + 0.5 * np.sin(angles)])


def _path(nodes: int) -> _Shape:
    links = np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)])
    # An open arc uses a picture's space better than a line.
    return links, _circle(nodes + 1 + nodes // 8)[:nodes]


def _cycle(nodes: int) -> _Shape:
    return np.vstack([_path(nodes)[0], [0, nodes - 1]]), _circle(nodes)


def _complete(nodes: int) -> _Shape:
    _check_links(nodes * (nodes - 1) // 2)
    return np.column_stack(np.triu_indices(nodes, 1)), _circle(nodes)


def _grid(nodes: int) -> _Shape:
    """As square as possible, filled row by row; the last row may be short."""
    width = math.isqrt(nodes - 1) + 1
    rows, columns = np.divmod(np.arange(nodes), width)
    across, down = np.flatnonzero(columns[:-1] < width - 1), np.arange(nodes - width)
    links = np.column_stack([np.append(across, down), np.append(across + 1, down + width)])
    return links, np.column_stack([columns, rows]) / (width - 1)


def _star(nodes: int) -> _Shape:
    links = np.column_stack([np.zeros(nodes - 1, dtype=np.int64), np.arange(1, nodes)])
    return links, np.vstack([[0.5, 0.5], _circle(nodes - 1)])


_FIXED: dict[str, Callable[[int], _Shape]] = {
    "path": _path,
    "cycle": _cycle,
    "complete": _complete,
    "grid": _grid,
    "star": _star,
}
