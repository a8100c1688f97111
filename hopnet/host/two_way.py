"""Which of a host's links work both ways, whatever its protocol knows of that. No I/O.

Each announcement says whom its sender hears, as a hello does in OSPF. A host *doubts* a peer that
it hears, if that one does not hear it or is about to be forgotten. It announces itself while it has
doubts, and a peer that is doubted answers. So no one lost announcement can leave a wrong belief.
"""

from collections.abc import Set

from hopnet.host.status import Announcement, holds

_ASK_AFTER = 0.3  # of the memory: it leaves time for many tries


class TwoWay:
    def __init__(self, address: int, memory: float) -> None:
        """A peer counts as heard for `memory` seconds after its last word."""
        self._address, self.memory = address, memory
        self._heard_at: dict[int, float] = {}
        self._hears_us: dict[int, bool] = {}  # of the peers that can say
        self.heard: set[int] = set()  # this and the next are as of the last `update`
        self.doubted: set[int] = set()

    def hear(self, now: float, peer: int) -> None:
        self._heard_at[peer] = now
        self.heard.add(peer)

    def take(self, now: float, announcement: Announcement) -> None:
        peer, own = announcement.address, self._address
        self.hear(now, peer)
        if announcement.confirms:
            self._hears_us[peer] = announcement.lists(own) and not holds(announcement.unheard, own)
        else:
            self._hears_us.pop(peer, None)

    def forget(self, peer: int) -> None:
        self._heard_at.pop(peer, None)
        self._hears_us.pop(peer, None)

    def update(self, now: float, watched: Set[int]) -> None:
        """`watched` are those that the protocol's own failure detector takes to be there."""
        ages = {peer: 0 if peer in watched else now - at for peer, at in self._heard_at.items()}
        self.heard = {peer for peer, age in ages.items() if age < self.memory}
        self.doubted = {
            peer
            for peer in self.heard & self._hears_us.keys()
            if not self._hears_us[peer] or ages[peer] > _ASK_AFTER * self.memory
        }

    def works(self, peer: int) -> bool:
        """Of a peer that cannot say, the protocol's word has to do."""
        return peer not in self._hears_us or (self._hears_us[peer] and peer in self.heard)

    def one_way(self) -> list[int]:
        """The peers that are heard, and do not hear us."""
        return [peer for peer in self.heard if not self.works(peer)]
