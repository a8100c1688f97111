"""What is wrong between a host and its peers: the causes in words, and how long each has lasted.

A trouble is told once the evidence has lasted, so that a restart raises none, and ends with it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from hopnet.host.status import Announcement, run_of
from hopnet.protocols import BUILT_IN
from hopnet.values import Vector
from hopnet.wire.auth import OVERHEAD
from hopnet.wire.codec import unpack

# What a trouble is about: its kind, and the peer's address or 0.
Subject = tuple[str, int]

GRACE = 12.0  # how long silence may last before it is a trouble: neighbours start at leisure
_CONFIRMED = 2.0  # how long evidence must keep coming
_EXPIRED = 10.0  # with no more evidence
_MOST = 64  # anyone on the segment can make up peers


@dataclass
class _Finding:
    text: str
    host: str
    first: float
    last: float


class Findings:
    """Troubles for which there is evidence, such as a frame with another key."""

    def __init__(self) -> None:
        self._found: dict[Subject, _Finding] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, now: float, subject: Subject, host: str, text: str, guess: bool = False) -> None:
        """A `guess` keeps a finding alive, but does not replace its words."""
        if finding := self._found.get(subject):
            finding.last = now
            if not guess and host == finding.host:
                finding.text = text
        elif sum(kind == subject[0] for kind, _ in self._found) < _MOST:
            self._found[subject] = _Finding(text, host, now, now)

    def clear(self, peer: int, host: str, but: str = "") -> None:
        """This peer has shown that nothing is wrong with it, except for this kind."""
        for subject, finding in list(self._found.items()):
            if subject[1] == peer and finding.host == host and subject[0] != but:
                del self._found[subject]

    def standing(self, now: float, slack: float = 0.0) -> dict[Subject, str]:
        """Evidence that has to cross a radio may come so many seconds more rarely."""
        lasts = _EXPIRED + slack
        found = self._found = {s: f for s, f in self._found.items() if now - f.last < lasts}
        return {s: f.text for s, f in found.items() if f.last - f.first >= _CONFIRMED}


class Waits:
    """Troubles that are a lack of something, and count only when it has lasted."""

    def __init__(self) -> None:
        self._since: dict[Subject, float] = {}

    def update(self, now: float, lacking: Iterable[Subject]) -> None:
        self._since = {subject: self._since.get(subject, now) for subject in lacking}

    def longer(self, now: float, than: float) -> list[Subject]:
        return [subject for subject, since in self._since.items() if now - since >= than]

    def any_within(self, now: float, seconds: float) -> bool:
        return any(now - since < seconds for since in self._since.values())


def disagreement(own: Announcement, announcement: Announcement, who: str) -> tuple[str, str] | None:
    """The kind and the text of what keeps two hosts apart, if they should be neighbours."""
    if announcement.protocol != own.protocol:
        return "protocol", _other_protocol(own, announcement.protocol, who)
    if announcement.columns != own.columns:
        return "columns", _other_columns(own, announcement.columns, who)
    if (
        own.discovers
        or announcement.discovers
        or own.lists(announcement.address) == announcement.lists(own.address)
    ):
        return None
    if announcement.lists(own.address):
        return "unlisted", (
            f"{who} lists this node, but is not among this node's neighbours; "
            "add it to --neighbours, or mend a mistyped id there"
        )
    return "unlisted", (
        f"{who} does not list this node as a neighbour; add {own.id!r} to its --neighbours, "
        "or start this node with --discover"
    )


def twin(own: Announcement, name: str, host: str) -> str:
    same = "the same id" if name == own.id else f"the id {name!r}, with the same hash"
    return (
        f"duplicate id: another host, at {host}, has {same} as this node, {own.id!r}; "
        "no estimate can be trusted until one of them is renamed"
    )


def refusal(
    own: Announcement,
    network: str,
    run: int,
    datagram: bytes,
    is_genuine: Callable[[bytes], bool] | None,
    who: str,
) -> tuple[str, str] | None:
    """Why a neighbour's datagram was refused. Hosts of release 0.1 show nothing else."""
    if run != run_of(network, own.protocol):
        for protocol in BUILT_IN:
            if run == run_of(network, protocol):
                return "protocol", _other_protocol(own, protocol, who)
        return None  # another network, which is free to use the same ids
    if is_genuine and not is_genuine(datagram):
        return "key", f"{who} {'runs with no key' if unpack(datagram) else 'has another key'}"
    if not is_genuine and unpack(datagram[:-OVERHEAD]):
        return "key", f"{who} uses a key, and none was given here"
    # A lone number among the fields proves nothing: it need not be a reading.
    for field in unpack(datagram[:-OVERHEAD] if is_genuine else datagram):
        if isinstance(field, Vector):
            fits = len(field) == own.columns
            return None if fits else ("columns", _other_columns(own, len(field), who))
    return None


def _other_protocol(own: Announcement, protocol: str, who: str) -> str:
    return f"{who} runs the protocol {protocol!r}, and this node runs {own.protocol!r}"


def _other_columns(own: Announcement, columns: int, who: str) -> str:
    theirs, ours = (f"a list of {n}" if n else "one number" for n in (columns, own.columns))
    return f"{who} has another number of columns: its reading is {theirs}, and this node's {ours}"
