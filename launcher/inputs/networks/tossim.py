"""TOSSIM topologies: lines of "gain from to dB" and "noise node floor variance"."""

import re

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.tables.rows import without_comments
from launcher.inputs.text.decoding import TextFile, quoted
from launcher.inputs.text.numerals import is_number, parse

# The CC2420 radio, which TOSSIM models, sends at 0 dBm and hears down to this.
_SENSITIVITY = -95.0


def read_tossim(file: TextFile, draft: Draft) -> None:
    draft.understood, draft.both_ways = "a TOSSIM gain file", True
    faint, nodes = 0, {}
    for line, text in enumerate(without_comments(file.lines()), 1):
        words = re.findall(r"[^\s,;]+" if text.count(",") > 2 else r"[^\s;]+", text.lower())
        if not words:
            continue
        if (
            len(words) != 4
            or words[0] not in ("gain", "noise")
            or not all(map(is_number, words[1:]))
        ):
            raise InputError(
                f"{draft.where(line)}: {quoted(text.strip())} is not 'gain FROM TO DB' or "
                "'noise NODE FLOOR VARIANCE'; mend it or remove it"
            )
        if words[0] == "gain":
            draft.add_link(words[1], words[2], {}, line)
            faint += parse(words[3]) < _SENSITIVITY
        else:
            nodes[words[1]] = line
            draft.check_size(nodes=len(nodes))
    for name, line in nodes.items():
        draft.add_node(name, {}, line)
    draft.lists_nodes = False
    if faint:
        draft.note(
            f"every gain counts as a link, also the {faint:,} below {_SENSITIVITY:g} dB, which a "
            "radio would seldom hear; remove those lines to leave them out"
        )
