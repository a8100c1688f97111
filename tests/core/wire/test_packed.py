"""Packed frames: every message survives, any bytes are safe, and the sizes are as documented."""

import math
from typing import Annotated

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hopnet import VALUE, VALUES, Bits, NamedMessage, Value, Vector, protocols, shapes_of
from hopnet.wire import Codec, bits
from hopnet.wire.packed import PackedCodec

RUN = 0x1234
OWN = {7: (str, int, VALUES), 200: (), 201: (float, bytes, VALUE)}
SHAPES = [OWN, *(protocols.load(name).shapes for name in protocols.BUILT_IN if name != "icha")]
KINDS = [(shapes, kind) for shapes in SHAPES for kind in shapes]
REALS = st.floats(-1e149, 1e149) | st.integers(-999, 999).map(lambda n: n / 64)
ADDRESSES = st.integers(0, 200) | st.integers(0, 2**32 - 1)


def field_of(field, width, columns):
    value = st.tuples(*[REALS] * columns).map(Vector) if columns else REALS
    if width:
        low = st.integers(0, 2**width - 1)
        return low if field is int else st.lists(low).map(bytes)
    words = st.lists(ADDRESSES).map(lambda each: b"".join(n.to_bytes(4) for n in each))
    return {
        int: st.integers(-300, 300) | st.integers(-(2**63), 2**64 - 1),
        float: REALS,
        bytes: st.binary() | words | st.lists(st.integers(249, 252)).map(bytes),
        str: st.text(),
        VALUE: value,
        VALUES: st.lists(value, max_size=4).map(tuple),
    }[field]


def message_of(shapes, kind, columns):
    widths = getattr(shapes[kind], "widths", [None] * len(shapes[kind]))
    fields = (field_of(*each, columns) for each in zip(shapes[kind], widths, strict=True))
    return st.tuples(st.just(kind), *fields)


@pytest.mark.parametrize("shapes", SHAPES, ids=range(len(SHAPES)))
@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.data(), st.sampled_from([0, 2]), st.booleans(), ADDRESSES, st.none() | ADDRESSES)
def test_every_message_survives(shapes, data, columns, addressed, sender, to):
    packed, plain = PackedCodec(RUN, shapes, columns, addressed), Codec(RUN, shapes, columns)
    for kind in shapes:
        message = data.draw(message_of(shapes, kind, columns))
        (frame, reals), (datagram, counted) = (
            c.encode(sender, to, message) for c in (packed, plain)
        )
        assert repr(packed.decode(frame)) == repr(plain.decode(datagram))  # -0.0 too
        assert (packed.decode(frame), reals) == ((sender, to, message), counted)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.data(), st.sampled_from(KINDS), st.booleans(), st.binary(max_size=40), st.integers(0, 99))
def test_any_bytes_are_decoded_or_refused(data, which, addressed, noise, cut):
    codec = PackedCodec(RUN, which[0], 0, addressed)
    frame, _ = codec.encode(3, None, data.draw(message_of(*which, 0)))
    cut %= len(frame)
    assert codec.decode(frame[:cut]) is codec.decode(frame + b"\0") is None
    for spoilt in (noise, frame[:cut] + noise, frame[:cut] + noise[:1] + frame[cut + 1 :]):
        if decoded := codec.decode(spoilt):
            assert codec.decode(codec.encode(*decoded)[0]) == decoded


def test_a_claim_of_endless_items_is_refused_at_once():
    codec = PackedCodec(0, {0: (VALUES,), 1: (bytes,)})
    for kind in "01":
        head = "01" + "0" * 17 + kind
        assert codec.decode(bits.to_bytes(head + bits.count(2**62) + "0" * 40)) is None


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf, 1e150])
def test_what_msgpack_would_refuse_is_refused_but_can_be_shown(number):
    codec = PackedCodec(RUN, {0: (float,)})
    frame, _ = codec.encode(1, None, (0, number))
    assert codec.decode(frame) is None
    assert repr(codec.unchecked(frame)) == repr((1, None, (0, number)))


@pytest.mark.parametrize("addressed", [False, True])
def test_another_network_or_version_is_refused(addressed):
    codec, other = (PackedCodec(run, {0: ()}, 0, addressed) for run in (RUN, RUN + 1))
    frame = bytearray(codec.encode(1, None, (0,))[0])
    assert other.decode(bytes(frame)) is None
    frame[codec.link_header] ^= 0xC0
    assert codec.decode(bytes(frame)) is None


class Sample(NamedMessage, kind=5):
    count: Annotated[int, Bits(4)]
    marks: "Annotated[bytes, Bits(2)]"
    level: Value


def test_a_frame_is_what_the_docs_say_and_short_fields_wrap():
    codec = PackedCodec(RUN, shapes_of(Sample) | {9: ()})
    frame, _ = codec.encode(3, None, Sample(19, b"\1\6", -2.75))
    head = "01 00110100 0-0000011 0 0"
    fields = "0011 1-0-0000001-01-10 1-000100-0-00100-01"  # 2.75 is 0.1011 × 2²
    assert frame == bits.to_bytes("".join(filter(str.isdigit, head + fields)))
    assert codec.decode(frame) == (3, None, Sample(3, b"\1\2", -2.75))


@pytest.mark.parametrize("field", [Annotated[float, Bits(8)], Annotated[bytes, Bits(9)]], ids=str)
def test_a_width_that_cannot_be_is_refused(field):
    with pytest.raises(TypeError, match=r"Odd\.x: Bits is"):
        type("Odd", (NamedMessage,), {"__annotations__": {"x": field}}, kind=0)
