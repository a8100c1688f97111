"""Users' files: text, topologies and readings.

A file is read as it was meant, or refused with its line, the cause and the way out. Whatever was
merged, skipped or guessed on the way is returned as a note.
"""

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
