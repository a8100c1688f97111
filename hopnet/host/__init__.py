"""One node on a real machine, as `hopnet node` runs it.

`node` joins the parts: a `transport`, the `peers` that it listens to, the `status` that it
shows to other hosts and to watchers, and the `warnings` for its operator.
"""
