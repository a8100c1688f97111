"""`hopnet check`."""
