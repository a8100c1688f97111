"""Packed frames: the same messages as in `codec`, for a radio on which every byte costs.

    version | network, sender, addressee | kind | field ...

No field has a tag or begins on a whole byte: its layout follows from the message's declaration, and
from `bits`. The addresses are left out where the radio's own header has them.
"""

import struct
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from hopnet.values import Value, Vector
from hopnet.wire import bits, codec
from hopnet.wire.bits import Reader
from hopnet.wire.codec import Codec
from hopnet.wire.messages import VALUE, VALUES, Field, NamedShape, Shape, Shapes

VERSION, _VERSION_BITS = 1, 2
_NETWORK_BITS = 8  # of the run's id
_LINK_HEADER = struct.Struct(">Iqq")  # stands for the radio's: the run, sender and addressee or -1


class _Layout(NamedTuple):
    write: Callable[[Any], str]
    read: Callable[[Reader], Any]


_LAYOUTS: dict[type | Field, _Layout] = {
    int: _Layout(bits.integer, Reader.integer),
    float: _Layout(bits.real, Reader.real),
    bytes: _Layout(bits.octets, Reader.octets),
    str: _Layout(lambda text: bits.octets(text.encode()), lambda read: read.octets().decode()),
}


class PackedCodec(Codec):
    """With `addressed`, the radio has a header, for which a datagram's first bytes stand in."""

    def __init__(self, run: int, shapes: Shapes, columns: int = 0, addressed: bool = False) -> None:
        super().__init__(run, shapes, columns)
        self.link_header = _LINK_HEADER.size * addressed
        self._pack, self._unpack = self._write, self._read
        self._kinds = sorted(shapes)  # a frame gives its place here
        self._kind_bits = max(0, len(shapes) - 1).bit_length()
        self._layouts = {kind: self._layouts_of(shape) for kind, shape in shapes.items()}

    def header(self, sender: int, addressee: int | None) -> bytes:
        """What stands for the radio's own header, in front of a frame that it has received."""
        return _LINK_HEADER.pack(self._run, sender, -1 if addressee is None else addressee)

    def _layouts_of(self, shape: Shape) -> list[_Layout]:
        value = _Layout(self._write_vector, self._read_vector) if self._columns else _LAYOUTS[float]
        values = _Layout(
            lambda items: bits.count(len(items)) + "".join(map(value.write, items)),
            lambda reader: tuple([value.read(reader) for _ in range(reader.count())]),
        )
        known = _LAYOUTS | {VALUE: value, VALUES: values}
        widths = shape.widths if isinstance(shape, NamedShape) else [None] * len(shape)
        return [
            _narrow(field, width) if width else known[field]
            for field, width in zip(shape, widths, strict=True)
        ]

    def _write_vector(self, vector: Value) -> str:
        return "".join(map(bits.real, vector))

    def _read_vector(self, reader: Reader) -> Vector:
        return Vector([reader.real() for _ in range(self._columns)])

    def _write(self, items: tuple[Any, ...]) -> bytes:
        _, run, sender, addressee, kind, *fields = items
        to, header, parts = -1 if addressee is None else addressee, b"", []
        parts.append(bits.fixed(VERSION, _VERSION_BITS))
        if self.link_header:
            header = _LINK_HEADER.pack(run, sender, to)
        else:
            parts += bits.fixed(run, _NETWORK_BITS), bits.natural(sender), bits.count(to + 1)
        parts.append(bits.fixed(self._kinds.index(kind), self._kind_bits))
        parts += [
            each.write(field) for each, field in zip(self._layouts[kind], fields, strict=True)
        ]
        return header + bits.to_bytes("".join(parts))

    def _read(self, datagram: bytes) -> tuple[Any, ...]:
        """The items that msgpack would give, or none."""
        if len(datagram) > codec.MAX_DATAGRAM:
            return ()
        reader = Reader(datagram[self.link_header :])
        try:
            if reader.fixed(_VERSION_BITS) != VERSION:
                return ()
            if self.link_header:
                run, sender, to = _LINK_HEADER.unpack_from(datagram)
            elif reader.fixed(_NETWORK_BITS) == self._run % 2**_NETWORK_BITS:
                run, sender, to = self._run, reader.natural(), reader.count() - 1
            else:
                return ()
            kind = self._kinds[reader.fixed(self._kind_bits)]
            fields = [layout.read(reader) for layout in self._layouts[kind]]
            reader.finish()
        except (ValueError, OverflowError, IndexError):
            return ()
        return codec.VERSION, run, sender, None if to < 0 else to, kind, *fields


def _narrow(field: type | Field, width: int) -> _Layout:
    """Of a field that is declared with `Bits`."""
    write, read = (bits.fixed, Reader.fixed) if field is int else (bits.octets, Reader.octets)
    return _Layout(partial(write, width=width), partial(read, width=width))
