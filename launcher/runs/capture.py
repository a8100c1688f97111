"""A captured run's files: capture.pcapng for Wireshark, and capture.npz for the report.

Each datagram gets the IPv4 and UDP headers that it would have between real hosts: node number n
sends from 10.0.0.1 + n to its own multicast group. Times count from the start of the run.
"""

import socket
import struct
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopnet.network.graph import Floats, Ints
from hopnet.runtime.capture import Capture, Sent
from hopnet.runtime.multicast import group_of
from hopnet.wire.codec import Codec
from hopnet.wire.messages import Shapes, describe
from launcher.escaping import printable
from launcher.runs.folder import replacing

MAX_TIMELINE = 20_000  # datagrams
_MAX_COMMENT = 220  # bytes; with the headers, within the capture's OVERHEAD
_PORT = 27182
_FIRST_HOST = 0x0A000001
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_RAW_IPV4 = 228


class Timeline(NamedTuple):
    """The first datagrams of a run, and their copies in order of `copy_datagrams`."""

    seconds: Floats
    senders: Ints
    sizes: Ints
    comments: NDArray[np.uint8]  # a line of UTF-8 for each
    copy_datagrams: Ints
    copy_receivers: Ints
    copy_seconds: Floats
    copy_fates: Ints


def save_capture(
    folder: Path, capture: Capture, ids: list[str], shapes: Shapes, codec: Codec
) -> None:
    # Workers report out of step, and radios wait their turn.
    order = sorted(range(len(capture.sent)), key=lambda number: capture.sent[number].at)
    sent = [capture.sent[number] for number in order]
    names = [printable(name if len(name) <= 40 else name[:39] + "…") for name in ids]
    comment = partial(_comment, names=names, shapes=shapes, codec=codec)
    with replacing(folder / "capture.pcapng") as draft, draft.open("wb") as file:
        file.write(_block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)))
        file.write(_block(_INTERFACE, struct.pack("<HHI", _RAW_IPV4, 0, 0)))
        file.writelines(
            _packet(each, codec.on_air(each.datagram), comment(each)) for each in sent if each.left
        )
    with replacing(folder / "capture.npz") as draft, draft.open("wb") as file:
        timeline = _timeline(sent, np.argsort(order).tolist(), capture, comment, codec)
        np.savez_compressed(file, **timeline._asdict())


def restore_timeline(arrays: Mapping[str, Any], size: int) -> Timeline:
    """Raise ValueError or LookupError unless the arrays suit each other and the network."""
    timeline = Timeline(*(arrays[key] for key in Timeline._fields))
    lengths = {len(column) for column in timeline[:3]}, {len(column) for column in timeline[4:]}
    limits = [(timeline.senders, size), (timeline.copy_receivers, size)]
    limits.append((timeline.copy_datagrams, len(timeline.seconds)))
    if max(map(len, lengths)) > 1 or any(((at < 0) | (at >= top)).any() for at, top in limits):
        raise ValueError("the capture is of another network")
    return timeline


def _comment(sent: Sent, names: list[str], shapes: Shapes, codec: Codec) -> bytes:
    _, to, message = codec.unchecked(sent.datagram)  # a capture also shows what receivers refuse
    said = describe(shapes, message)
    whom = ("all" if to is None else names[to]) + ", cut short" * sent.cut_short
    text = f"from {names[sent.sender]} to {whom}: {said}"
    whole = printable(text[: _MAX_COMMENT + 1]).encode()
    if len(whole) <= _MAX_COMMENT:
        return whole
    return (whole[: _MAX_COMMENT - 3].decode(errors="ignore") + "…").encode()


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _packet(sent: Sent, payload: bytes, comment: bytes) -> bytes:
    size = 28 + len(payload)
    ends = struct.pack(">I", _FIRST_HOST + sent.sender) + socket.inet_aton(group_of(sent.sender))
    start = struct.pack(">BBHHHBB", 0x45, 0, size, 0, 0x4000, 1, socket.IPPROTO_UDP)
    checksum = -int.from_bytes(start + ends) % 0xFFFF  # the one's complement of the sum of words
    udp = struct.pack(">4H", _PORT, _PORT, size - 20, 0)
    packet = start + checksum.to_bytes(2) + ends + udp + payload
    head = struct.pack("<5I", 0, *divmod(round(sent.at * 1e6), 2**32), size, size)
    options = _padded(struct.pack("<HH", 1, len(comment)) + comment) + bytes(4)
    return _block(_PACKET, head + _padded(packet) + options)


def _timeline(
    sent: list[Sent],
    places: list[int],
    capture: Capture,
    comment: Callable[[Sent], bytes],
    codec: Codec,
) -> Timeline:
    """`places` says where in `sent` each of the capture's datagrams stands."""
    shown = [each for each in sent[:MAX_TIMELINE] if each.at < capture.heard_until]
    copies = np.array(sorted(_copies(sent, places, capture, len(shown)))).reshape(-1, 4)
    datagrams, receivers, _, fates = copies.T.astype(np.int64)
    return Timeline(
        np.array([each.at for each in shown], dtype=np.float64),
        np.array([each.sender for each in shown], dtype=np.int64),
        np.array([len(codec.on_air(each.datagram)) for each in shown], dtype=np.int64),
        np.frombuffer(b"\n".join(map(comment, shown)), dtype=np.uint8),
        datagrams,
        receivers,
        copies[:, 2],
        fates,
    )


def _copies(
    sent: list[Sent], places: list[int], capture: Capture, shown: int
) -> Iterator[tuple[int, int, float, int]]:
    alike: dict[bytes, list[int]] = {}  # a datagram's bytes name its sender too
    for number, each in enumerate(sent):
        alike.setdefault(each.datagram, []).append(number)
    for heard in capture.heard:
        if isinstance(heard.datagram, int):
            number = places[heard.datagram] if heard.datagram < len(places) else shown
        else:
            numbers = alike.get(heard.datagram, [])
            newest = bisect_right(numbers, heard.at, key=lambda each: sent[each].at) - 1
            number = numbers[newest] if newest >= 0 else shown
        if number < shown:
            yield from ((number, *copy) for copy in heard.copies)
