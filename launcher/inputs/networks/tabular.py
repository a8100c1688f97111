"""What a table is. Links, matrices, lists of neighbours and positions are all rows of numbers.

Each reading needs evidence of its own, and the edge list comes last, since any table passes
for one. Where two readings have evidence, the user chooses.
"""

import csv
import io
from collections.abc import Iterable

from launcher.inputs.networks.adjacency import add_lists, find_lists
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.edge_list import read_edge_list
from launcher.inputs.networks.matrix import find_matrix, refuse_damaged
from launcher.inputs.networks.position_table import read_positions
from launcher.inputs.recordings.movement import is_bonnmotion
from launcher.inputs.tables.table import Table, parse_table
from launcher.inputs.text.decoding import TextFile
from launcher.inputs.text.names import axes_in, ends_in


def read_rows(rows: Iterable[Iterable[object]], draft: Draft) -> None:
    """Read a table that came in another form, such as an array."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(rows)
    read_table(TextFile(draft.path, content=text.getvalue().encode(errors="replace")), draft)


def read_table(file: TextFile, draft: Draft) -> None:
    table, format = parse_table(file, named=draft.named), draft.format
    placed = format in ("positions", "coordinates")
    if draft.time is not None and format and not placed:
        raise draft.error(f"is read as {format}, which has no times; remove topology.time")
    if placed or ((draft.distance or draft.time is not None) and not format):
        if draft.distance is None:
            raise draft.needs_range("lat" in axes_in(table.keys))
        read_positions(table, draft)
    elif format == "matrix":
        if not (matrix := find_matrix(table, draft)):
            raise draft.error(
                f"a matrix must be square, with only numbers beside its names, but this has "
                f"{table.height:,} rows of {table.width:,} columns; mend it or topology.format"
            )
        matrix.add_to(draft)
    elif format or draft.columns or not _read_as_other(table, draft):
        read_edge_list(table, draft)


def _read_as_other(table: Table, draft: Draft) -> bool:
    """Read the table if it is something else than an edge list."""
    matrix = find_matrix(table, draft)
    # A matrix may have nodes named "node1" and "node2".
    if ends_in(table.keys) and not (
        matrix and matrix.size > 2 and matrix.evident and not matrix.could_be_links
    ):
        return False
    lists = find_lists(table, draft)
    if matrix and matrix.evident:
        if lists or (matrix.could_be_links and matrix.size < 4 and not matrix.symmetric):
            raise draft.undecided("matrix", "adjacency" if lists else "edges")
        matrix.add_to(draft)
    elif lists:
        add_lists(lists, draft)
    elif axes := axes_in(table.keys):
        raise draft.needs_range("lat" in axes)
    elif is_bonnmotion(table.file, surely=True):
        links = ', or an edge list; for that, set topology.format = "edges"'
        links *= len({*map(len, table.rows)}) == 1
        raise draft.error(f"could be BonnMotion movement, which needs topology.range{links}")
    elif (
        matrix
        and not (matrix.could_be_links or matrix.full)
        and (matrix.size > 3 or matrix.fractional)
    ):
        if not matrix.mutual:
            raise draft.undecided("matrix", "edges")
        matrix.add_to(draft)
    else:
        if matrix and matrix.symmetric and (matrix.size > 2 or matrix.hollow):
            draft.note('the table is symmetric; if it is a matrix, set topology.format = "matrix"')
        elif matrix and matrix.size > 4 and not (table.header or matrix.could_be_links):
            raise draft.undecided("matrix", "edges")
        elif not matrix:
            refuse_damaged(table)
        return False
    return True
