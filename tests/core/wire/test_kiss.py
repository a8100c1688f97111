"""KISS framing and bundles, fed cut, joined and random bytes."""

import random

import pytest

from hopnet.wire.bundles import MAX_RECORD, PIECE, Joiner, Record, split
from hopnet.wire.kiss import MAX_FRAME, KissReader, enclose
from hopnet.wire.short_auth import MAX_OVERHEAD

SEEDS = range(30)


def awkward(dice, size):
    """Mostly the bytes that mean something to KISS."""
    return bytes(dice.choices(b"\xc0\xdb\xdc\xdd\x00a", k=size))


def read_in_cuts(dice, stream):
    reader, frames, at = KissReader(), [], 0
    while at < len(stream):
        step = dice.choice((1, 2, 7, 300, 5000))
        frames += reader.feed(stream[at : at + step])
        at += step
    return frames


def test_a_frame_is_escaped_as_the_standard_says():
    assert enclose(b"a\xc0\xdb\xdc") == b"\xc0\x00a\xdb\xdc\xdb\xdd\xdc\xc0"


@pytest.mark.parametrize("seed", SEEDS)
def test_frames_survive_any_cutting_and_any_noise_between_them(seed):
    dice = random.Random(seed)
    frames = [awkward(dice, dice.choice((1, 20, MAX_FRAME))) for _ in range(20)]
    frames.append(b"\xc0" * MAX_FRAME)
    assert read_in_cuts(dice, b"".join(map(enclose, frames))) == frames
    noisy = b"".join(dice.randbytes(dice.randrange(900)) + enclose(each) for each in frames)
    found = iter(read_in_cuts(dice, noisy))
    assert all(frame in found for frame in frames)


def test_other_types_ports_and_overlong_frames_are_passed_over():
    reader = KissReader()
    assert reader.feed(b"\xc0\x06\x2f\x01\xc0\xc0\x10port one\xc0\xc0\x00\xc0\x00") == []
    for _ in range(100):
        assert reader.feed(bytes(10_000)) == []
    assert len(reader._rest) < 1000
    assert reader.feed(enclose(bytes(MAX_FRAME + 1)) + enclose(b"sound")) == [b"sound"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bundle_arrives_whole_or_not_at_all(seed):
    dice, joiner, number = random.Random(seed), Joiner(), 0
    for _ in range(30):
        sizes = dice.choices((0, 9, PIECE - 2, PIECE - 1, 700, MAX_RECORD), k=dice.randrange(3))
        records = [Record(dice.randrange(8), dice.randbytes(size)) for size in sizes]
        found, whole = [], True
        for piece in split(records):
            assert len(piece) + MAX_OVERHEAD <= MAX_FRAME
            number += 1
            joiner.take(2, number, dice.randbytes(dice.randrange(9)))  # another sender's
            if dice.random() < 0.05:
                whole = False
            else:
                found += joiner.take(1, number, piece)
        assert found == records * whole


def test_the_halves_of_two_bundles_make_no_third():
    first, second = (split([Record(0, bytes([n]) * 300)]) for n in (1, 2))
    joiner = Joiner()
    assert joiner.take(1, 1, first[0]) == joiner.take(1, 4, second[1]) == []
