"""What NumPy, SciPy and networkx read well: .npy, .npz, Matrix Market, graph6 and sparse6."""

import io
import re
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.matrix import Matrix
from launcher.inputs.networks.tabular import read_rows
from launcher.inputs.text.decoding import MAX_BYTES, TextFile, quoted

_DAMAGED = (ValueError, OSError, EOFError, KeyError, TokenError, zipfile.BadZipFile, zlib.error)


def read_numpy(file: TextFile, draft: Draft) -> None:
    try:
        array = _load(io.BytesIO(b"".join(file.blocks())), draft)
    except InputError:
        raise
    except _DAMAGED:
        raise draft.error(
            "the NumPy file is damaged, or holds Python objects; save an array of numbers"
        ) from None
    if array.ndim != 2 or array.dtype.kind not in "biufU" or not min(array.shape):
        raise draft.error(
            f"holds an array of {array.dtype.name} with the shape {array.shape}; "
            "save a matrix, or a row for each link"
        )
    height, width = array.shape
    if not isinstance(array, np.ndarray) or (height == width > 4 and array.dtype.kind != "U"):
        _add_matrix(array, 0, "a NumPy matrix with nodes numbered from 0", draft)
    else:
        rows = array.T if height == 2 and width > 3 else array
        read_rows((row.tolist() for row in (rows * 1 if rows.dtype == bool else rows)), draft)


def _load(data: io.BytesIO, draft: Draft) -> Any:
    if data.getvalue().startswith(b"\x93"):
        return np.load(data, allow_pickle=False)
    if sum(member.file_size for member in zipfile.ZipFile(data).infolist()) > MAX_BYTES:
        raise draft.error(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB; use a part")
    data.seek(0)
    archive = np.load(data, allow_pickle=False)
    if len(archive.files) == 1:
        return archive[archive.files[0]]
    if "format" not in archive.files:
        raise draft.error(f"holds {len(archive.files)} arrays; save the one with numpy.save")

    from scipy.sparse import load_npz

    data.seek(0)
    matrix: Any = load_npz(data)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read_matrix_market(file: TextFile, draft: Draft) -> None:
    from scipy.io import mminfo, mmread

    # Some collections write the banner with one %, and SciPy takes no indented or late comment.
    text = re.sub(r"\A\s*%+\s*MatrixMarket", "%%MatrixMarket", file.text(), flags=re.I)
    banner, _, text = text.partition("\n")
    text = re.sub(r"(?m)^[ \t]*[%#].*|[ \t]+$", "", text)
    # SciPy stops at a character that it does not know, and would take 0,5 for 0.
    if odd := re.search(r"(?m)^.*[^-+.\deE\s].*", text):
        line = 2 + text.count("\n", 0, odd.start())
        raise InputError(f"{draft.where(line)}: {quoted(odd[0])} is not plain numbers; mend it")
    data = f"{banner}\n{text}\n".encode()
    try:
        height, width, entries, *_ = mminfo(io.BytesIO(data))
        draft.check_size(max(height, width), 0 if " array " in banner else entries // 2 - height)
        if entries > 2 * len(data):
            raise ValueError("it has fewer entries than it declares")
        matrix = mmread(io.BytesIO(data))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        cause = quoted(str(error).rstrip("."))
        raise draft.error(f"not valid Matrix Market: {cause}; mend it") from None
    _add_matrix(matrix, 1, "Matrix Market with nodes numbered from 1", draft)


def _add_matrix(array: Any, first: int, format: str, draft: Draft) -> None:
    height, width = array.shape
    if height != width:
        raise draft.error(
            f"the matrix has {height:,} rows and {width:,} columns; a network's must be square"
        )
    draft.check_size(nodes=height)
    if isinstance(array, np.ndarray):
        draft.check_size(links=int(np.count_nonzero(array)) // 2 - height)
        rows, columns = np.nonzero(array)
        values = array[rows, columns]
    else:
        entries = array.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    values = (np.abs(values) if values.dtype.kind == "c" else values).astype(np.float64)
    kept = np.isfinite(values) & (values != 0)
    rows, columns = rows[kept].astype(np.int64), columns[kept].astype(np.int64)
    names = [str(first + node) for node in range(height)]
    Matrix(names, rows, columns, values[kept], format).add_to(draft)


def read_graph6(file: TextFile, draft: Draft) -> None:
    import networkx as nx

    graphs = re.sub(r">>\w+6<<", "", file.text()).encode().split()
    if len(graphs) != 1:
        raise draft.error(f"has {len(graphs):,} graphs; keep exactly one")
    if (data := graphs[0]).startswith(b":~~"):  # the long form of its size
        draft.check_size(sum((byte - 63) << 6 * n for n, byte in enumerate(data[3:9][::-1])))
    try:
        parse: Any = nx.from_sparse6_bytes if data.startswith(b":") else nx.from_graph6_bytes
        graph = parse(data)
    except (nx.NetworkXError, ValueError, IndexError):
        raise draft.error("not valid graph6 or sparse6; export the file again") from None
    draft.understood = "graph6 with nodes numbered from 0"
    for node in graph:
        draft.add_node(str(node), {}, 1)
    for one, other in graph.edges():
        draft.add_link(str(one), str(other), {}, 1)
