"""What a radio carries: a protocol's datagrams packed, and the hosts' own frames cut down."""

import random

import pytest

from hopnet import protocols
from hopnet.host import records
from hopnet.host.records import Dialogue, Repacker
from hopnet.host.status import Announcement, Frames, Query, Report, Status
from hopnet.values import Vector
from hopnet.wire import Codec
from hopnet.wire.bundles import Record
from tests.compatibility import released
from tests.compatibility.make import RUN

STATUS = Status(
    "é" * 99, Vector([1.0, 2.5]), Vector([0.0, 1e99]), 9, 0, True, ("b",), (), 1.0, 0, "cha", ()
)
BODIES = [
    Announcement("a", 7, "cha", 0, True, b"1234", b"", (), True, turn=1.5, turn_hops=2),
    Query(bytes(12), 5, 7, b"1234", 30),
    Report(STATUS, False, (bytes(12),), 7, 1, "fe80::1%eth0", 30, 99),
]


def spoiled(dice, data, other):
    at = dice.randrange(len(data))
    flipped = data[:at] + bytes([data[at] ^ 1 << dice.randrange(8)]) + data[at + 1 :]
    return data[:at], data + other, data[:at] + other[at:], flipped, data[:at] + dice.randbytes(30)


@pytest.mark.parametrize(
    "recording", released.lines(released.V0_2, "datagrams.jsonl"), ids=lambda each: each["protocol"]
)
def test_datagrams_come_back_the_same_and_spoiled_ones_are_refused_or_well_formed(recording):
    first, dice = recording["readings"][0], random.Random(1)
    columns = len(first) if isinstance(first, list) else 0
    dialogue = Dialogue(RUN, protocols.load(recording["protocol"]).shapes, columns)
    repacker, codec = Repacker(dialogue), Codec(*dialogue)
    strangers = [Repacker(dialogue._replace(run=1)), Repacker(dialogue._replace(columns=9))]
    datagrams = [bytes.fromhex(text) for _, text, *_ in recording["sent"]]
    for datagram in dice.choices(datagrams, k=60):
        sender, record = codec.decode(datagram)[0], repacker.record(datagram)
        assert repacker.datagram(sender, record) == datagram
        assert not any(each.datagram(sender, record) for each in strangers)
        for data in spoiled(dice, record.data, repacker.record(dice.choice(datagrams)).data):
            found = repacker.datagram(sender, Record(dice.randrange(2), data))
            assert found is None or codec.decode(found)[0] == sender


@pytest.mark.parametrize("body", BODIES, ids=lambda body: type(body).__name__)
def test_frames_come_back_the_same_and_spoiled_ones_are_refused_or_well_formed(body):
    dice, frames, record = random.Random(1), Frames("net", None), records.record_of(body)
    assert records.body_of(7, record) == body
    for _ in range(300):
        for data in spoiled(dice, record.data, records.record_of(dice.choice(BODIES)).data):
            found = records.body_of(7, Record(dice.choice((record.kind, dice.randrange(8))), data))
            assert found is None or frames.read(frames.write(found))
