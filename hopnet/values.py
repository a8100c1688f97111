"""Readings and estimates: a float, or a Vector that does the same arithmetic."""

import math
from collections.abc import Iterable, Iterator
from operator import add, mul, sub
from typing import Any, TypeAlias

from hopnet.errors import InputError

# A float or a Vector, the same kind throughout one run. A union cannot say "the same kind".
Value: TypeAlias = Any

# 128 doubles and the header fit one 1,500-byte Ethernet frame with room for 60 neighbours.
MAX_COLUMNS = 128
# Squares of readings, and sums of those, must stay finite.
MAX_READING = 1e100


class Vector:
    """An immutable reading of several columns.

    `u * v` is the inner product and `abs(v)` the largest magnitude, so that `d * d` and
    `abs(d)` mean the same for a float and a Vector and protocols need no second code path.
    """

    __slots__ = ("items",)

    def __init__(self, items: Iterable[float]) -> None:
        self.items = tuple(items)

    def __add__(self, other: Value) -> "Vector":
        if isinstance(other, Vector):
            return Vector(map(add, self.items, other.items))
        return Vector([item + other for item in self.items])

    __radd__ = __add__

    def __sub__(self, other: Value) -> "Vector":
        if isinstance(other, Vector):
            return Vector(map(sub, self.items, other.items))
        return Vector([item - other for item in self.items])

    def __rsub__(self, other: float) -> "Vector":
        return Vector([other - item for item in self.items])

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Vector):
            return sum(map(mul, self.items, other.items))
        return Vector([item * other for item in self.items])

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Vector":
        return Vector([item / divisor for item in self.items])

    def __neg__(self) -> "Vector":
        return Vector([-item for item in self.items])

    def __abs__(self) -> float:
        # max() would skip a NaN that is not first.
        return math.nan if math.isnan(sum(self.items)) else max(map(abs, self.items))

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> float:
        return self.items[index]

    def __iter__(self) -> Iterator[float]:
        return iter(self.items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vector) and self.items == other.items

    def __hash__(self) -> int:
        return hash(self.items)

    def __repr__(self) -> str:
        return f"Vector({list(self.items)})"


def checked_reading(given: object) -> float | list[float]:
    """Accept a user's number, or list of numbers, as a reading."""
    numbers: list[Any] = given if isinstance(given, list) else [given]
    if not 1 <= len(numbers) <= MAX_COLUMNS:
        raise InputError(f"a reading has 1 to {MAX_COLUMNS} columns, not {len(numbers)}")
    for number in numbers:
        if not isinstance(number, int | float) or isinstance(number, bool):
            raise InputError(f"{number!r} is not a number")
        if not abs(number) <= MAX_READING:
            raise InputError(f"a reading must be finite and within ±{MAX_READING:g}, not {number}")
    return [float(number) for number in numbers] if isinstance(given, list) else float(numbers[0])


def as_value(number: float | Iterable[float]) -> Value:
    """Turn a number, or a sequence of numbers, into what a protocol computes with."""
    if isinstance(number, float):  # the common case, and far quicker to test for
        return float(number)
    return Vector(map(float, number)) if isinstance(number, Iterable) else float(number)


def rounded(value: Value, step: float) -> Value:
    """The nearest multiple of the largest power of two within `step`; the value itself for 0."""
    if not step:
        return value
    if isinstance(value, Vector):
        return Vector([rounded(item, step) for item in value.items])
    return value - math.remainder(value, math.ldexp(0.5, math.frexp(step)[1]))


def columns_of(value: Value) -> int:
    """The length of a Vector; 0 stands for a plain float."""
    return len(value) if isinstance(value, Vector) else 0
