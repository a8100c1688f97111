"""The worker process of the live engine, which runs a share of a cluster's nodes on real sockets.

The launcher's side is `launcher.cluster`, and a node on a machine of its own is `hopnet.host`.
"""
