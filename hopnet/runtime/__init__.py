"""Drives nodes: datagrams and the time in, datagrams out. Every engine but `ideal` uses this."""
