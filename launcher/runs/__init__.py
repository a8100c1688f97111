"""The run folder: making one, writing it, reading it back, and its summary."""
