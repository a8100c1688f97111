"""Declaring messages. The codec, a protocol's handlers and a capture's words all follow from it.

    class Gift(NamedMessage, kind=1):
        total: Value

A message is the tuple `(kind, field, ...)`, and one that is declared so has names for its fields as
well. A protocol lists its messages in `shapes`, by `shapes_of` or as bare tuples of types.
"""

import enum
import json
import re
from collections import namedtuple
from collections.abc import Mapping
from inspect import get_annotations
from typing import (
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Self,
    TypeAlias,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from hopnet.values import Value, Vector


class Field(enum.Enum):
    VALUE = "a value shaped like a reading"
    VALUES = "a tuple of such values"


VALUE = Field.VALUE
VALUES = Field.VALUES
FIELDS = (int, float, bytes, str, VALUE, VALUES)

Shape: TypeAlias = tuple[type | Field, ...]
Shapes: TypeAlias = Mapping[int, Shape]
Message: TypeAlias = tuple[Any, ...]

# What a type checker accepts in an annotation -> the field that it stands for.
_ANNOTATIONS: dict[object, type | Field] = {Value: VALUE, tuple[Value, ...]: VALUES}
_ANNOTATIONS |= {field: field for field in FIELDS}


class Bits(NamedTuple):
    """In `Annotated[int, Bits(5)]`: a packed frame carries only the lowest 5 bits, so it wraps.

    On `bytes` it applies to each byte. Other datagrams carry the whole field.
    """

    width: int


def _split(name: str, annotation: object) -> tuple[object, int | None]:
    """A field's type, and its width in a packed frame if it declares one."""
    if get_origin(annotation) is not Annotated:
        return annotation, None
    field, *notes = get_args(annotation)
    width = next((note.width for note in notes if isinstance(note, Bits)), None)
    if width is not None and width not in range(1, {int: 64, bytes: 8}.get(field, 0) + 1):
        raise TypeError(
            f"{name}: Bits is 1 to 64 for an int or 1 to 8 for bytes, and fits no other"
        )
    return field, width


@dataclass_transform(frozen_default=True, eq_default=False)
class NamedMessage(tuple[Any, ...]):
    """A subclass has its parents' fields and then its own. With no `kind` it is only a parent."""

    kind: ClassVar[int]
    label: ClassVar[str]  # what users see: `OldUpdate` is "old-update"
    fields: ClassVar[dict[str, type | Field]] = {}
    _widths: ClassVar[dict[str, int | None]] = {}

    def __init_subclass__(cls, kind: int | None = None) -> None:
        if kind is not None:
            cls.kind = kind
        cls.label = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        own = get_annotations(cls)
        if any(isinstance(annotation, str) for annotation in own.values()):
            names = {"Value": Value, "VALUE": VALUE, "VALUES": VALUES}
            hints = get_type_hints(cls, localns=names, include_extras=True)
            own = {name: hints[name] for name in own}
        split = {name: _split(f"{cls.__name__}.{name}", each) for name, each in own.items()}
        own = {name: field for name, (field, _) in split.items()}
        cls._widths = cls._widths | {name: width for name, (_, width) in split.items()}
        for name, annotation in own.items():
            if name in ("kind", "label", "fields", "of") or name.startswith("_"):
                raise TypeError(f"{cls.__name__}: a field cannot be called {name!r}")
            if name in vars(cls):
                raise TypeError(f"{cls.__name__}.{name}: a field cannot have a default")
            if annotation not in list(_ANNOTATIONS):
                raise TypeError(
                    f"{cls.__name__}.{name}: a field is an int, float, bytes, str, Value or "
                    f"tuple[Value, ...], not {annotation!r}"
                )
        cls.fields = cls.fields | {name: _ANNOTATIONS[each] for name, each in own.items()}
        cls.__match_args__ = tuple(cls.fields)  # type: ignore[attr-defined, misc]
        # A namedtuple's getters are written in C, and work on any tuple.
        getters = vars(namedtuple("Getters", ["kind", *cls.fields]))
        for name in cls.fields:
            setattr(cls, name, getters[name])

    def __new__(cls, *fields: Any, **by_name: Any) -> Self:
        if by_name:
            fields += tuple(by_name.pop(n) for n in [*cls.fields][len(fields) :] if n in by_name)
        if by_name or len(fields) != len(cls.fields):
            raise TypeError(f"{cls.__name__} takes the fields ({', '.join(cls.fields)})")
        return tuple.__new__(cls, (cls.kind, *fields))

    @classmethod
    def of(cls, message: Message) -> Self:
        """A message that is known to be of this kind, with its names even if it came without."""
        return message if type(message) is cls else cls(*message[1:])

    def __getnewargs__(self) -> Message:
        return self[1:]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a message cannot be changed: all its receivers share it")

    def __repr__(self) -> str:
        fields = zip(self.fields, self[1:], strict=True)
        return f"{type(self).__name__}({', '.join(f'{name}={each!r}' for name, each in fields)})"


class NamedShape(tuple[type | Field, ...]):
    """The types of a message's fields, and the class that names them."""

    message: type[NamedMessage]

    @property
    def widths(self) -> list[int | None]:
        return [*self.message._widths.values()]


def shapes_of(*messages: type[NamedMessage]) -> dict[int, Shape]:
    """A protocol's `shapes`, from the declarations of its messages."""
    shapes: dict[int, Shape] = {}
    for message in messages:
        if not hasattr(message, "kind"):
            raise TypeError(f"{message!r} has no kind; write class Name(NamedMessage, kind=0)")
        if message.kind in shapes:
            raise TypeError(f"{message.__name__} has the kind {message.kind}, which is taken")
        shapes[message.kind] = shape = NamedShape(message.fields.values())
        shape.message = message
    return shapes


def named(shapes: Shapes, message: Message) -> Message:
    """The message with its names, if it has any. A subclass may pass one on as a plain tuple."""
    if type(message) is tuple and isinstance(shape := shapes.get(message[0]), NamedShape):
        return shape.message.of(message)
    return message


def describe(shapes: Shapes, message: Message) -> str:
    """As in `update number=7 estimate=0.5`, or `kind 5 [7, 0.5]` for a message with no names."""
    if isinstance(message := named(shapes, message), NamedMessage):
        fields = zip(message.fields, message[1:], strict=True)
        return " ".join([message.label, *(f"{name}={_text(each)}" for name, each in fields)])
    return f"kind {message[0]} {_json(message[1:])}"


def _text(field: object) -> str:
    return f"0x{field.hex()}" if isinstance(field, bytes) else _json(field)


def _json(field: object) -> str:
    return json.dumps(
        field,
        default=lambda other: list(other) if isinstance(other, Vector) else _text(other),
        ensure_ascii=False,
    )
