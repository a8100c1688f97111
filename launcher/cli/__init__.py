"""The `hopnet` command."""

# Commands that were installed with an earlier version start here.
from hopnet.__main__ import main

__all__ = ["main"]
