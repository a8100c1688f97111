"""A user's own protocol: where its code is, and how any process gets the class from it."""

import importlib
import sys
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Code:
    """All that a process needs to load the class. It can be pickled."""

    name: str  # module:Class

    def load(self) -> object:
        module, _, attribute = self.name.partition(":")
        return getattr(importlib.import_module(module), attribute)

    def record(self) -> dict[str, str | None] | None:
        """What a run's summary says of this code."""
        return None


def find(name: str, folder: str | None = None) -> Code:
    """Look for `module:Class` in the folder, then in the working directory."""
    places = (str(Path(folder or ".").absolute()), str(Path.cwd()))
    sys.path.extend(place for place in places if place not in sys.path)
    return Code(name)
