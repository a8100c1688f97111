"""Drives nodes: datagrams and the time in, datagrams out. Every engine but `ideal` uses this.

driver      calls the protocols; an engine feeds it datagrams and the time
plan        what a driver is told, and `agent`, one node as it sees it
routes      who hears whom, and `delivery`, what the faults make of each copy
timers      whose deadline is next
settling    since when all nodes have been settled
capture     a record of every datagram, and `multicast`, the sockets that carry them
"""
