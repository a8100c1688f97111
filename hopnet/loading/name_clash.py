"""Living in someone else's project, whose modules may have the names of ours or of Python's.

The package `launcher` is installed beside `hopnet`. Where that name leads somewhere else, ours is
loaded as `hopnet.loading.name_clash.launcher`, and the project's own is left alone.
"""

import os
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from hopnet.errors import RunError
from hopnet.loading.private_package import PrivatePackage

_HOME = os.path.abspath(os.path.join(__file__, "..", "..", ".."))
# This makes a package of the module, so that any process can import or unpickle the private names.
__path__: list[str] = []
_private = PrivatePackage(__name__, {"launcher"}, [_HOME], {})


def load(module: str) -> ModuleType:
    """Import one of our launcher's modules, as in `load("api")`."""
    return import_module(f"{_package()}.{module}")


@cache
def _package() -> str:
    ours = os.path.join(_HOME, "launcher")
    if not os.path.isfile(os.path.join(ours, "engines.py")):
        raise RunError(
            f"hopnet's package {ours} is gone, as happens when another of that name is installed "
            "or removed; install hopnet again"
        )
    loaded = sys.modules.get("launcher")
    spec = getattr(loaded, "__spec__", None) if loaded else find_spec("launcher")
    found = spec and spec.origin and os.path.dirname(os.path.realpath(spec.origin))
    return "launcher" if found == os.path.realpath(ours) else f"{__name__}.launcher"


def environment() -> dict[str, str]:
    """The environment for a child `python -P`, which is to import what this process can.

    The standard library comes first. A `tests/signal.py` on our own path does no harm only because
    the real one was imported before it.
    """
    library = os.path.dirname(os.__file__)
    places = [os.path.abspath(place) for place in sys.path if isinstance(place, str)]
    first = [place for place in places if place == library or place.endswith("lib-dynload")]
    path = os.pathsep.join(dict.fromkeys([*first, *places, _HOME]))
    # numpy's thread pool would only spin, on cores that the other children need.
    return {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": path}
