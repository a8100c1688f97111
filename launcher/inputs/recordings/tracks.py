"""Positions over time: a table with a row for each node and time, as from a GPS or Cooja."""

from array import array

import numpy as np

from launcher.inputs.networks.draft import Draft, exact_point
from launcher.inputs.networks.geometry import Layout, flat_map
from launcher.inputs.networks.position_columns import check_guesses, position_columns
from launcher.inputs.recordings.forms import Moves, Tracks, differs
from launcher.inputs.recordings.log import TimedTable
from launcher.inputs.text.decoding import at, counted, quoted
from launcher.inputs.text.names import axes_in, id_spelling


def read_tracks(timed: TimedTable, draft: Draft) -> None:
    table, log = timed.table, timed.log
    columns = position_columns(table, draft, timed.columns)
    if columns.id is None:
        still = draft.time is None
        raise draft.error(
            "has times and positions, but no column of node ids; add one, and put the rows of all "
            "nodes in one table"
            + ', or set topology.format = "positions" if each is a node'
            * still
        )
    check_guesses(table, draft, columns, timed=True)
    spelt, axes = id_spelling(table.cells(columns.id)), axes_in(columns.axes)
    nodes, coordinates, gaps = array("i"), array("d"), array("i")
    for line, time, row in timed.rows():
        name, position = spelt(row[columns.id]), columns.position(table, row, line)
        number = draft.number(name, line)
        if not all(position.values()):
            gaps.append(line)
            continue
        log.add(line, time, len(axes))
        nodes.append(number)
        coordinates.extend(exact_point(name, position, axes, table.path, line))
    if len(unplaced := np.setdiff1d(np.arange(len(draft.ids)), nodes)):
        name = quoted(draft.ids[unplaced[0]])
        raise draft.error(f"node {name} has no position at any time; give it one, or remove it")

    noted = len(table.file.notes)
    points = np.reshape(coordinates, (-1, len(axes)))
    series = log.series(np.asarray(nodes), points, draft.ids, "position")
    draft.notes += table.notes + table.file.notes[noted:]
    if gaps:
        draft.notes.append(
            f"{at(table.path, gaps[0])}: left out {counted(len(gaps), 'row')} without a position"
        )
    kept = differs(series.keys, series.times)
    starts = np.searchsorted(series.keys[kept], np.arange(len(draft.ids) + 1))
    points, globe = series.values[kept], "lat" in axes
    layout = Layout.on_globe(points) if globe else Layout(points)
    drawn = flat_map(points) if globe else points[:, :2]
    tracks = Tracks(starts, series.times[kept], np.hstack([layout.points, drawn]))
    draft.moves = Moves(tracks, log.clock, globe)
    draft.understood = f"positions over time, {timed.describe()}, {columns.describe(table)}"
