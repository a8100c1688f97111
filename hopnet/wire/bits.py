"""Numbers and bytes as strings of bits, each about as short as its value allows.

docs/wire.md gives the layouts. Nothing is rounded here: a real number with few digits is short, and
a protocol that wants that rounds it before sending. For bits that no writer makes, a reader may
raise ValueError or OverflowError. It never builds more than they hold.
"""

import math
import struct
from collections.abc import Sequence

_SMALL = 7  # bits of an integer or a length that takes the short form
_EXPONENT = 5  # likewise of an exponent: from about 1e-5 to 3e4
_LENGTH = 6  # bits that give the length of a long form, or of a mantissa
_DIGITS = 53  # of a double; the two lengths above stand for infinity and NaN
_NOT_FINITE = {_DIGITS + 1: math.inf, _DIGITS + 2: math.nan}
_WORD = 4  # bytes: a list of addresses is short if each is


def fixed(number: int, width: int) -> str:
    """The lowest bits."""
    return bin(number % (1 << width) | 1 << width)[3:]


def natural(number: int, short: int = _SMALL) -> str:
    if number < 1 << short:
        return "0" + fixed(number, short)
    if (rest := number.bit_length() - 1) >= 1 << _LENGTH:
        raise OverflowError("an integer does not fit 64 bits")
    return "1" + fixed(rest, _LENGTH) + fixed(number, rest)


def count(number: int) -> str:
    """A natural number that is often zero."""
    return "1" + natural(number - 1) if number else "0"


def integer(number: int) -> str:
    return count(abs(number)) + ("1" if number < 0 else "0") * (number != 0)


def real(number: float) -> str:
    sign = "1" if math.copysign(1, number) < 0 else "0"
    if not (number and math.isfinite(number)):
        return sign + fixed(_DIGITS + 1 + math.isnan(number) if number else 0, _LENGTH)
    fraction, exponent = math.frexp(abs(number))
    digits = bin(int(math.ldexp(fraction, _DIGITS)))[2:].rstrip("0")
    zigzag = 2 * exponent if exponent >= 0 else -2 * exponent - 1
    # The first digit and the last are ones, and go without saying.
    return sign + fixed(len(digits), _LENGTH) + natural(zigzag, _EXPONENT) + digits[1:-1]


def octets(data: bytes, width: int | None = None) -> str:
    """Each byte in so many bits; or else in as few as the range of the bytes, or words, needs."""
    if width or not data:
        return count(len(data)) + "".join([fixed(byte, width or 0) for byte in data])
    ways: list[tuple[Sequence[int], int, int]] = [(data, 1, 0), (data, 1, min(data))]
    if not len(data) % _WORD:
        ways.append((struct.unpack(f">{len(data) // _WORD}I", data), _WORD, 0))
    return count(len(data)) + min((_items(*way) for way in ways), key=len)


def _items(items: Sequence[int], size: int, least: int) -> str:
    width = (max(items) - least).bit_length() or 1
    head = fixed(size == _WORD, 1) + count(least) + fixed(width - 1, _width_bits(size))
    return head + "".join([fixed(item - least, width) for item in items])


def _width_bits(size: int) -> int:
    return (8 * size - 1).bit_length()


def to_bytes(bits: str) -> bytes:
    """Filled up with zeros."""
    return (int(bits, 2) << -len(bits) % 8).to_bytes((len(bits) + 7) // 8)


class Reader:
    """Each method undoes the function of its name."""

    __slots__ = ("_at", "_bits")

    def __init__(self, data: bytes) -> None:
        self._bits, self._at = fixed(int.from_bytes(data), 8 * len(data)), 0

    def fixed(self, width: int) -> int:
        begin = self._at
        self._at = end = begin + width
        if end > len(self._bits):
            raise ValueError("the frame ends too soon")
        return int(self._bits[begin:end], 2) if width else 0

    def natural(self, short: int = _SMALL) -> int:
        if not self.fixed(1):
            return self.fixed(short)
        rest = self.fixed(_LENGTH)
        return 1 << rest | self.fixed(rest)

    def count(self) -> int:
        return self.fixed(1) and self.natural() + 1

    def integer(self) -> int:
        size = self.count()
        return -size if size and self.fixed(1) else size

    def real(self) -> float:
        sign, length = -1.0 if self.fixed(1) else 1.0, self.fixed(_LENGTH)
        if not 0 < length <= _DIGITS:
            return sign * (_NOT_FINITE.get(length, math.nan) if length else 0.0)
        half, negative = divmod(self.natural(_EXPONENT), 2)
        digits = 1 << length - 1 | self.fixed(max(0, length - 2)) << 1 | 1
        return sign * math.ldexp(digits, (-half - 1 if negative else half) - length)

    def octets(self, width: int | None = None) -> bytes:
        length, size, least = self.count(), 1, 0
        if length and not width:
            size, least = _WORD if self.fixed(1) else 1, self.count()
            width = self.fixed(_width_bits(size)) + 1
        if length % size:
            raise ValueError("a word is cut")
        items = [least + self.fixed(width or 0) for _ in range(length // size)]
        return b"".join([item.to_bytes(size) for item in items])

    def finish(self) -> None:
        rest = self._bits[self._at :]
        if len(rest) >= 8 or "1" in rest:
            raise ValueError("the frame goes on after its message")
