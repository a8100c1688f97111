"""hopnet from Python: `run` and `Cluster`, and the names that a protocol of your own needs.

Workers import this package, so it must stay free of numpy and networkx.
"""

from typing import TYPE_CHECKING

from hopnet.errors import InputError, Refused, RunError
from hopnet.parameters import Choice, Conditions, Duration, Number
from hopnet.protocols.base import Message, Protocol
from hopnet.values import Value, Vector
from hopnet.wire import VALUE, VALUES

__version__ = "0.2.0"

if TYPE_CHECKING:
    from launcher.api import Cluster, Result, run
else:

    def __getattr__(name: str) -> object:
        # The one place where hopnet names launcher, which is loaded only on first use.
        if name not in ("Cluster", "Result", "run"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from launcher import api

        return getattr(api, name)


__all__ = [
    "VALUE",
    "VALUES",
    "Choice",
    "Cluster",
    "Conditions",
    "Duration",
    "InputError",
    "Message",
    "Number",
    "Protocol",
    "Refused",
    "Result",
    "RunError",
    "Value",
    "Vector",
    "run",
]
