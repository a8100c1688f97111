"""Users' files: text, topologies and readings.

A file is read as it was meant, or refused with its line, the cause and the way out. Whatever was
merged, skipped or guessed on the way is returned as a note.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from launcher.inputs.networks.formats import read_topology
    from launcher.inputs.networks.topology import Topology, connect
    from launcher.inputs.readings import Readings, read_readings
    from launcher.inputs.recordings.series import read_history
    from launcher.inputs.text.decoding import read_text

__all__ = [
    "Readings",
    "Topology",
    "connect",
    "read_history",
    "read_readings",
    "read_text",
    "read_topology",
]

_HOMES = {
    "read_topology": "networks.formats",
    "Topology": "networks.topology",
    "connect": "networks.topology",
    "Readings": "readings",
    "read_readings": "readings",
    "read_history": "recordings.series",
    "read_text": "text.decoding",
}


def __getattr__(name: str) -> object:
    """Load readers on first use: a host reads its settings here, and has no NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
