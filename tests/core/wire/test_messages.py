"""One declaration gives a message its bytes, its names in the code and its words for a user."""

import pickle
import subprocess
import sys

import cloudpickle
import pytest

from hopnet import VALUE, VALUES, NamedMessage, Value, Vector, shapes_of
from hopnet.wire import Codec
from hopnet.wire.messages import describe, named


class Numbered(NamedMessage):
    number: int


class BigGift(Numbered, kind=3):
    total: Value
    rest: tuple[Value, ...]
    tag: bytes


SHAPES = shapes_of(BigGift)
GIFT = BigGift(7, 0.5, (1.0, 2.0), b"\x01\xff")


def test_a_named_message_has_the_bytes_of_its_bare_shape():
    bare = {3: (int, VALUE, VALUES, bytes)}
    assert bare == SHAPES
    plain = (3, 7, 0.5, (1.0, 2.0), b"\x01\xff")
    assert Codec(1, SHAPES).encode(0, None, GIFT) == Codec(1, bare).encode(0, None, plain)


def test_it_arrives_with_its_names():
    codec = Codec(1, SHAPES)
    _, _, message = codec.decode(codec.encode(0, None, tuple(GIFT))[0])
    assert (message.number, message.total, message.tag) == (7, 0.5, b"\x01\xff")
    match message:
        case BigGift(number, total, rest=rest):
            assert (number, total, rest) == (7, 0.5, (1.0, 2.0))
        case _:
            pytest.fail("it is no BigGift")
    assert type(named(SHAPES, tuple(GIFT))) is BigGift


def test_fields_may_be_given_by_name_and_none_may_be_left_out():
    assert BigGift(7, tag=b"\x01\xff", rest=(1.0, 2.0), total=0.5) == GIFT
    for wrong in ({"total": 0.5, "tag": b""}, {"total": 0.5, "rest": (), "tag": b"", "tip": 1}):
        with pytest.raises(TypeError, match=r"takes the fields \(number, total, rest, tag\)"):
            BigGift(7, **wrong)


def test_no_receiver_can_change_it():
    with pytest.raises(AttributeError):
        GIFT.total = 1.0


def test_what_a_user_sees():
    assert describe(SHAPES, GIFT) == "big-gift number=7 total=0.5 rest=[1.0, 2.0] tag=0x01ff"
    assert describe(SHAPES, (3, 7, Vector([1.0, 2.0]), (), b"")).startswith(
        "big-gift number=7 total=[1.0, 2.0] "
    )
    assert describe({3: (int, str)}, (3, 7, "é")) == 'kind 3 [7, "é"]'


def test_annotations_may_be_postponed():
    class Late(NamedMessage, kind=0):
        count: "int"
        total: "Value"

    assert shapes_of(Late) == {0: (int, VALUE)}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"__annotations__": {"peers": list}}, "Bad.peers: a field is an int"),
        ({"__annotations__": {"kind": int}}, "cannot be called 'kind'"),
        ({"__annotations__": {"age": int}, "age": 0}, "cannot have a default"),
    ],
)
def test_a_wrong_declaration_names_its_cause(body, cause):
    with pytest.raises(TypeError, match=cause):
        type("Bad", (NamedMessage,), body, kind=0)


def test_each_message_needs_a_kind_of_its_own():
    with pytest.raises(TypeError, match="has no kind"):
        shapes_of(Numbered)
    with pytest.raises(TypeError, match="is taken"):
        shapes_of(BigGift, type("Twin", (NamedMessage,), {}, kind=3))


def test_a_message_declared_in_a_notebook_reaches_another_process():
    class Local(NamedMessage, kind=2):
        total: Value

    code = (
        "import pickle, sys; from hopnet.wire import Codec;"
        "codec = Codec(1, pickle.load(sys.stdin.buffer));"
        "print(repr(codec.decode(codec.encode(0, None, (2, 0.5))[0])[2]))"
    )
    shapes = cloudpickle.dumps(shapes_of(Local))
    assert subprocess.check_output([sys.executable, "-c", code], input=shapes) == (
        b"Local(total=0.5)\n"
    )
    assert pickle.loads(pickle.dumps(GIFT)).total == 0.5
