"""What the air does: the graph, its faults, recordings of change, and radios.

This is only the model. `hopnet.runtime` applies it to datagrams.
"""
