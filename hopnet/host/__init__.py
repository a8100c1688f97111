"""One node on a real machine, as `hopnet node` runs it.

`node` joins the parts, as `config` tells it:

    transport      all of the host's links as one; `udp` and `radio` are the two kinds
    peers          whom it listens to, which links work `two_way`, and the `pace` of the mesh
    status         what it shows to other hosts and to watchers
    relay          the way of a watcher's queries and reports across hops
    warnings       what is wrong, for its operator

A `radio` is made of the `modem`'s times, the `line` to it, the `records` that it carries, the
`outbox` in which they wait, the `pacer` that lets them go, and the
`query_gate` that holds watchers back.
"""
