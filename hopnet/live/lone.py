"""One node with no launcher and no monitor, as on a real host."""

import hashlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import Any

from hopnet.auth import Seal
from hopnet.driver import NodePlan, Plan
from hopnet.errors import InputError
from hopnet.faults import Event
from hopnet.live.multicast import Air
from hopnet.live.station import Station
from hopnet.values import Value, columns_of

_FAREWELLS = 3  # nobody will be here to repeat a lost one


def address_of(name: str) -> int:
    """Hosts have no launcher to number them, so an address is a hash of the id."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="surrogatepass")).digest()[:4])


def lone_plan(
    name: str,
    reading: Value,
    neighbours: Sequence[str],
    network: str,
    protocol: str,
    settings: Mapping[str, Any],
) -> Plan:
    addresses: dict[int, str] = {}
    for each in (name, *neighbours):
        if addresses.setdefault(address_of(each), each) != each:
            other = addresses[address_of(each)]
            raise InputError(f"the ids {other!r} and {each!r} have the same hash; rename one")
    node = NodePlan(name, address_of(name), tuple(map(address_of, neighbours)), reading)
    run = address_of(f"{network}/{protocol}")
    return Plan(protocol, settings, [node], secrets.randbits(64), run, columns_of(reading))


class LoneNode(Station):
    def __init__(
        self, plan: Plan, air: Air, key: bytes | None, changed: Callable[[], None]
    ) -> None:
        """`changed` is called whenever the estimate may have changed."""
        super().__init__(plan, air, self._count, lambda now, agents: changed())
        (node,) = plan.nodes
        self._agent = self.driver.agents[node.address]
        self._seal = Seal(key, plan.run, node.address, node.neighbours) if key else None
        self.transmissions = 0
        self.start(monotonic())

    @property
    def estimate(self) -> Value:
        return self._agent.protocol.estimate

    @property
    def reading(self) -> Value:
        return self._agent.plan.reading

    @property
    def invalid(self) -> int:
        return self.driver.invalid + (self._seal.refused if self._seal else 0)

    def change_reading(self, reading: Value) -> None:
        self.driver.apply(self.now(), Event(0.0, "reading", (self._agent.address,), reading))
        self.arm()

    def leave(self) -> None:
        for _ in range(_FAREWELLS):
            self.driver.leave(self.now())
        self.close()

    def transmit(self, now: float, sender: int, datagram: bytes, reals: int) -> None:
        super().transmit(now, sender, self._seal.close(datagram) if self._seal else datagram, reals)

    def hear(self, now: float, datagram: bytes, senders: set[int]) -> None:
        if not self._seal:
            super().hear(now, datagram, senders)
            return
        opened = self._seal.open(now, datagram, senders)
        while self._seal.outbox:
            super().transmit(now, self._agent.address, self._seal.outbox.pop(0), 0)
        if opened:
            super().hear(now, opened[1], {opened[0]})

    def _count(self, now: float, sender: int, reals: int, size: int) -> None:
        self.transmissions += reals
