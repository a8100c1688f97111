"""All that a host's node is told, but for where its datagrams travel and the key."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hopnet import protocols
from hopnet.errors import InputError
from hopnet.host.pace import WIRED, conditions
from hopnet.host.status import address_of, run_of
from hopnet.loading.user_code import Code
from hopnet.parameters import resolve
from hopnet.runtime.plan import STANDARD_ERROR, NodePlan, Plan
from hopnet.values import Value, columns_of

# In turns. The tree's default keeps a large network to one candidate for root, and would leave a
# few nodes on a radio idle for over five minutes. A contest costs them only a few frames.
_ELECTION = 2


@dataclass(frozen=True)
class HostConfig:
    name: str
    reading: Value
    neighbours: Sequence[str]
    network: str
    protocol: str
    parameters: Mapping[str, Any]  # those that the operator has set
    discover: bool = False
    turn: float = 0.0  # of its radio; see `pace`
    code: Code | None = None  # of a user's own protocol

    def __post_init__(self) -> None:
        self.settings(self.turn)  # a mistake should show now
        addresses: dict[int, str] = {}
        for each in (self.name, *self.neighbours):
            if (other := addresses.setdefault(address_of(each), each)) != each:
                raise InputError(f"the ids {other!r} and {each!r} have the same hash; rename one")

    def settings(self, turn: float) -> dict[str, Any]:
        """The protocol's, in a mesh of this pace."""
        site, given = conditions(turn), dict(self.parameters)
        if self.protocol == "healing-tree" and site is not WIRED:
            given.setdefault("election", _ELECTION * turn)
        return resolve(protocols.load(self.protocol, self.code).parameters, given, site)

    def plan(self) -> Plan:
        addresses = tuple(map(address_of, self.neighbours))
        node = NodePlan(self.name, address_of(self.name), addresses, self.reading)
        run, columns = run_of(self.network, self.protocol), columns_of(self.reading)
        # A listed neighbour may be of release 0.1, which can follow only a fixed list.
        discover = self.discover and not self.neighbours
        settings, seed = self.settings(self.turn), secrets.randbits(64)
        plan = Plan(self.protocol, settings, [node], seed, run, columns, discover=discover)
        return replace(plan, code=self.code, logs=STANDARD_ERROR)
