"""Where environments that were installed with an earlier version look for the fixture."""

from hopnet.pytest_plugin import hopnet_cluster

__all__ = ["hopnet_cluster"]
