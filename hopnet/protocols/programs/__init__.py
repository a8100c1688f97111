"""Nodes that are programs: `node` speaks their lines, and `process` keeps them in hand."""
