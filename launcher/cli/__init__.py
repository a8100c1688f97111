"""The `hopnet` command."""

from launcher.cli.app import main

__all__ = ["main"]
