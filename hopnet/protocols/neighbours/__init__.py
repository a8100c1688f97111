"""Who is there. Nothing here knows what the nodes are computing.

`liveness` and `discovery` serve any protocol. `greeter` builds on them, with `roster`, `heartbeat`
and `thinning`, for a protocol that needs each of its links to be agreed on by both ends.
"""
