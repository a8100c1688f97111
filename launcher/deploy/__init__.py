"""Nodes on real hosts: `hopnet hosts` writes their settings, `hopnet node` runs one and
`hopnet watch` shows them all. Only `hosts` may need a package other than msgpack."""
