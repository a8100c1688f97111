"""What a node knows of one neighbour, whatever the protocol."""

import math


class Neighbour:
    __slots__ = (
        "degree",
        "due",
        "first_contact",
        "greetings",
        "heard",
        "index",
        "leniency",
        "next_greeting",
        "probes",
        "slot",
        "up",
    )

    def __init__(self, index: int) -> None:
        self.index = index
        self.up = False  # each end hears the other
        self.degree = 0  # 0 until its hello has come
        self.slot = 0  # our place among its neighbours
        self.heard = -1  # the newest of its numbers
        self.first_contact = True
        self.due = math.inf  # when its silence becomes suspect
        self.probes = 0  # how often it has been asked to answer since then
        self.leniency = 1  # doubles whenever it was wrongly given up
        self.greetings = 0  # hellos repeated for its sake
        self.next_greeting = -math.inf
