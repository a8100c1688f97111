"""Datagrams: one msgpack array, `[version, run, sender, addressee, kind, field, ...]`.

The decoder is the only door into a protocol. What passes has this run's version and id, a kind
that the protocol declared, fields of the declared types and only finite numbers. The codec also
counts the real numbers in each message, so no protocol keeps its own score.
"""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import msgpack

from hopnet.values import Vector, columns_of
from hopnet.wire.messages import VALUE, VALUES, Field, Message, NamedShape, Shape, Shapes

VERSION = 1
# The largest UDP payload, less room for the authentication trailer.
MAX_DATAGRAM = 65_400
# Far above any reading, yet small enough that a square cannot overflow.
MAX_REAL = 1e150

_VECTOR_EXTENSION = 1
_HEADER_FIELDS = 4
# The arrays that so few bytes can claim to hold take less than 1 MB.
_HARMLESS = 512
_ALSO: dict[type, tuple[type, ...]] = {float: (float, int), tuple: (tuple, list)}


Decoded: TypeAlias = tuple[int, int | None, Message]


def _pack_vector(value: object) -> Any:
    if not isinstance(value, Vector):
        raise TypeError(f"cannot send a {type(value).__name__}")
    return msgpack.ExtType(_VECTOR_EXTENSION, struct.pack(f">{len(value)}d", *value))


def _unpack_vector(code: int, data: bytes) -> Vector:
    if code != _VECTOR_EXTENSION:
        raise ValueError("unknown extension")
    return Vector(struct.unpack(f">{len(data) // 8}d", data))


def unpack(datagram: bytes) -> tuple[Any, ...]:
    """The items of a datagram, or none if it is no msgpack array. Nothing else is checked.

    msgpack makes room for an array before it has seen the items, so nested arrays that each claim
    thousands would take hundreds of megabytes. Skipping them first builds nothing, and fails
    unless the items are there.
    """
    try:
        if len(datagram) > _HARMLESS:
            if len(datagram) > MAX_DATAGRAM:
                return ()
            trial = msgpack.Unpacker(max_buffer_size=len(datagram))
            trial.feed(datagram)
            trial.skip()
        items = msgpack.unpackb(datagram, use_list=False, ext_hook=_unpack_vector, max_map_len=0)
    except (ValueError, TypeError, OverflowError, struct.error, msgpack.OutOfData):
        return ()
    return items if type(items) is tuple else ()


def pack(items: tuple[Any, ...]) -> bytes:
    return bytes(msgpack.packb(items, default=_pack_vector))


def origin(datagram: bytes) -> tuple[int, int] | None:
    """The run and the sender that a datagram claims, whatever follows them."""
    head = msgpack.Unpacker(max_buffer_size=32)
    head.feed(datagram[:32])
    try:
        head.read_array_header()
        version, run, sender = head.unpack(), head.unpack(), head.unpack()
    except (ValueError, TypeError, OverflowError, msgpack.OutOfData):
        return None
    return (run, sender) if version == VERSION and type(run) is type(sender) is int else None


class _Form(NamedTuple):
    """A shape, worked out for one kind of reading. Places count from the message's kind."""

    types: tuple[type, ...]
    floats: tuple[int, ...]
    vectors: tuple[int, ...]
    tuples: tuple[int, ...]
    named: type[Message] | None


class Codec:
    """Encodes and checks the datagrams of one run. `columns` is 0 for scalar readings."""

    link_header = 0  # the first so many bytes of a datagram stand for a header of the radio's own

    def __init__(self, run: int, shapes: Shapes, columns: int = 0) -> None:
        self._run = run
        self._columns = columns
        self._value = Vector if columns else float
        self._forms = {kind: self._form(shape) for kind, shape in shapes.items()}
        self._pack: Callable[[tuple[Any, ...]], bytes] = msgpack.Packer(default=_pack_vector).pack
        self._unpack: Callable[[bytes], tuple[Any, ...]] = unpack

    def encode(self, sender: int, addressee: int | None, message: Message) -> tuple[bytes, int]:
        """Return the datagram and how many real numbers it carries."""
        form = self._forms.get(message[0])
        if form is None or len(form.types) != len(message):
            raise TypeError(f"the message {message!r} matches nothing in the protocol's shapes")
        if tuple(map(type, message)) != form.types:
            message = tuple(_conform(message, form.types))
        reals = len(form.floats)
        if form.vectors or form.tuples:
            values = self._values(message, form)
            if not all(map(self._is_value, values)):
                raise TypeError(f"a value in the message {message!r} is not shaped like a reading")
            reals += len(values) * (self._columns or 1)
        datagram = self._pack((VERSION, self._run, sender, addressee, *message))
        if len(datagram) > MAX_DATAGRAM:
            raise ValueError(f"a message of {len(datagram)} bytes does not fit a datagram")
        return datagram, reals

    def decode(self, datagram: bytes) -> Decoded | None:
        """Return sender, addressee and message, or None for anything that is not valid here."""
        items = self._unpack(datagram)
        if len(items) <= _HEADER_FIELDS:
            return None
        version, run, sender, addressee = items[:_HEADER_FIELDS]
        message = items[_HEADER_FIELDS:]
        if not (type(version) is type(run) is type(sender) is type(message[0]) is int):
            return None
        if version != VERSION or run != self._run:
            return None
        if addressee is not None and type(addressee) is not int:
            return None
        form = self._forms.get(message[0])
        if form is None or tuple(map(type, message)) != form.types:
            return None
        for place in form.floats:
            if not abs(message[place]) < MAX_REAL:
                return None
        if form.vectors or form.tuples:
            for value in self._values(message, form):
                if not (self._is_value(value) and abs(value) < MAX_REAL):
                    return None
        return sender, addressee, tuple.__new__(form.named, message) if form.named else message

    def on_air(self, datagram: bytes) -> bytes:
        """The part of a datagram of ours that is counted, and that a radio has to send."""
        return datagram[self.link_header :]

    def unchecked(self, datagram: bytes) -> Decoded:
        """Sender, addressee and message of a datagram that we encoded, even one that is refused."""
        _, _, sender, addressee, *message = self._unpack(datagram)
        return sender, addressee, tuple(message)

    def _form(self, shape: Shape) -> _Form:
        stands_for = {VALUE: self._value, VALUES: tuple}
        types = (int, *(stands_for[each] if isinstance(each, Field) else each for each in shape))
        floats, vectors, tuples = (
            tuple(place for place, each in enumerate(types) if each is wanted)
            for wanted in (float, Vector, tuple)
        )
        named = shape.message if isinstance(shape, NamedShape) else None
        return _Form(types, floats, vectors, tuples, named)

    def _values(self, message: Message, form: _Form) -> list[Any]:
        values = [message[place] for place in form.vectors]
        return values + [value for place in form.tuples for value in message[place]]

    def _is_value(self, field: Any) -> bool:
        return isinstance(field, self._value) and columns_of(field) == self._columns


def _conform(message: Message, types: tuple[type, ...]) -> Iterator[Any]:
    """Let a protocol send 0 for 0.0, True for 1, a numpy float, or a list for a tuple."""
    for place, (field, wanted) in enumerate(zip(message, types, strict=True)):
        if not isinstance(field, _ALSO.get(wanted, wanted)):
            raise TypeError(f"field {place} of the message {message!r} is no {wanted.__name__}")
        yield wanted(field)
