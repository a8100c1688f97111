"""The experiment around the network. `hopnet` exports the same three names."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from launcher.api import Cluster, Result, run

__all__ = ["Cluster", "Result", "run"]


def __getattr__(name: str) -> object:
    # Loaded on first use: the command line imports this package too.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from launcher import api

    return getattr(api, name)
