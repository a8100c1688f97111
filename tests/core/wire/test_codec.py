import math
import tracemalloc

import msgpack
import pytest

from hopnet import VALUE, VALUES, Vector
from hopnet.protocols.shares.hopwise import Hopwise
from hopnet.protocols.shares.messages import Hello, Update
from hopnet.values import MAX_COLUMNS
from hopnet.wire import Codec

SHAPES = {0: (int, VALUE, bytes), 1: (float, VALUES, str)}


def test_version_1_is_these_bytes():
    datagram = bytes.fromhex("98 01 07 03 c0 00 05 cb3ff8000000000000 c4026869")
    codec = Codec(7, SHAPES)
    assert codec.encode(3, None, (0, 5, 1.5, b"hi")) == (datagram, 1)
    assert codec.decode(datagram) == (3, None, (0, 5, 1.5, b"hi"))


def test_every_float_and_every_column_counts_as_a_transmission():
    codec, message = Codec(7, SHAPES, 3), (1, 2.0, (Vector([1.0, 2, 3]), Vector([4.0, 5, 6])), "")
    datagram, reals = codec.encode(3, 4, message)
    assert reals == 1 + 2 * 3
    assert codec.decode(datagram) == (3, 4, message)


@pytest.mark.parametrize(
    "items",
    [
        [2, 7, 3, None, 0, 5, 1.5, b""],
        [True, 7, 3, None, 0, 5, 1.5, b""],
        [1, 8, 3, None, 0, 5, 1.5, b""],
        [1, 7, "3", None, 0, 5, 1.5, b""],
        [1, 7, 3, [], 0, 5, 1.5, b""],
        [1, 7, 3, None, 9, 5, 1.5, b""],
        [1, 7, 3, None, 0, 5, 1.5],
        [1, 7, 3, None, 0, 5, 1.5, b"", 0],
        [1, 7, 3, None, 0, 5, 1, b""],
        [1, 7, 3, None, 0, 5, math.nan, b""],
        [1, 7, 3, None, 0, 5, -math.inf, b""],
        [1, 7, 3, None, 0, 5, 1e200, b""],
        [1, 7, 3, None, 1, math.inf, [], ""],
        [1, 7, 3, None, 1, 1.0, [1.0, math.nan], ""],
        [1, 7, 3, None, 0, 5, msgpack.ExtType(1, bytes(8)), b""],
        [1, 7, 3, None, 0, 5, 1.5, bytes(65_400)],
        {"version": 1},
    ],
    ids=lambda items: str(items)[:60],
)
def test_refused(items):
    assert Codec(7, SHAPES).decode(msgpack.packb(items)) is None


def test_a_datagram_cut_short_or_padded_is_refused():
    codec = Codec(7, SHAPES)
    datagram, _ = codec.encode(3, None, (0, 5, 1.5, b"hi"))
    assert not any(codec.decode(datagram[:length]) for length in range(len(datagram)))
    assert codec.decode(datagram + b"\0") is None


def test_a_vector_with_nan_or_of_another_length_is_refused():
    codec = Codec(7, SHAPES, 2)
    assert codec.decode(codec.encode(3, None, (0, 5, Vector([1.0, math.nan]), b""))[0]) is None
    assert codec.decode(Codec(7, SHAPES, 1).encode(3, None, (0, 5, Vector([1.0]), b""))[0]) is None


def test_sending_what_was_not_declared_is_the_senders_error():
    with pytest.raises(TypeError, match="field 2"):
        Codec(7, SHAPES).encode(3, None, (0, 5, "1.5", b""))


@pytest.mark.parametrize("degree", [1, 20, 255, 300])
def test_a_scalar_update_takes_at_most_37_bytes_and_one_for_each_neighbour(degree):
    largest = 2**32 - 1
    update = Update(largest, 2**16 - 1, b"", math.pi, bytes(degree), 0)
    datagram, reals = Codec(largest, Hopwise.shapes).encode(largest, None, update)
    assert reals == 1
    assert len(datagram) <= 37 + degree


def test_the_widest_reading_fits_an_ethernet_frame_with_50_neighbours():
    reading, largest = Vector([math.pi] * MAX_COLUMNS), 2**32 - 1
    head = (largest, 2**16 - 1, bytes(7))
    hello = Hello(*head, reading, bytes(50), largest, 50.0, bytes(200), bytes(50), largest)
    datagram, _ = Codec(largest, Hopwise.shapes, MAX_COLUMNS).encode(largest, None, hello)
    assert len(datagram) + 37 + 28 <= 1500  # with authentication, UDP and IP


@pytest.mark.parametrize("size", [512, 4000, 65_400])
@pytest.mark.parametrize("mark", [b"\xdc", b"\xde"], ids=["arrays", "maps"])
def test_nested_claims_of_length_take_no_memory(size, mark):
    claim = mark + (size // 2).to_bytes(2) + b"\xa0" * (mark == b"\xde")
    datagram = (claim * 1000).ljust(size, b"\0")[:size]
    tracemalloc.start()
    try:
        assert Codec(7, SHAPES).decode(datagram) is None
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


def test_the_longest_tuple_still_passes():
    codec, message = Codec(7, SHAPES), (1, 2.0, (0.5,) * 7000, "")
    assert codec.decode(codec.encode(3, None, message)[0]) == (3, None, message)
