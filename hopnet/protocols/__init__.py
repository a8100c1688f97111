"""The table of protocols. Each is imported only when asked for, to keep workers small."""

import os
from collections.abc import Mapping
from importlib import import_module

from hopnet.errors import InputError, suggestion
from hopnet.loading.program import PREFIX, Program, find_program
from hopnet.loading.user_code import Code, find
from hopnet.parameters import Parameter
from hopnet.protocols.base import Protocol
from hopnet.wire.messages import FIELDS

BUILT_IN = {
    "cha": "cha:Cha",
    "cha-literal": "cha_literal:ChaLiteral",
    "icha": "icha:Icha",
    "rha": "rha:Rha",
    "aha": "aha:Aha",
    "pa": "pa:PairwiseAveraging",
    "cp": "cp:ConsensusPropagation",
    "a2": "a2:A2",
    "drg": "drg:RandomGrouping",
    "flooding": "flooding:Flooding",
    "tree": "tree:Tree",
    "healing-tree": "healing_tree:HealingTree",
    "push-sum": "push_sum:PushSum",
    "flow-updating": "flow_updating:FlowUpdating",
}


def code_of(name: str, folder: str | None = None) -> Code | None:
    """Where a user's own protocol is, or None for a name that can only be a built-in one."""
    if ":" not in name:
        return None
    # `exec:Class` has always named a class in exec.py, and still does where there is such a file.
    is_class = name.removeprefix(PREFIX).isidentifier() and any(
        os.path.isfile(os.path.join(place, "exec.py")) for place in (folder or ".", ".")
    )
    return (find_program if name.startswith(PREFIX) and not is_class else find)(name, folder)


def load(name: str, code: Code | None = None) -> type[Protocol]:
    """Find a built-in protocol, or `module:Class` or `exec:COMMAND`, whose `code` may be known."""
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        built_in: type[Protocol] = getattr(import_module(f"{__name__}.{module}"), attribute)
        return built_in
    if name.startswith(PREFIX):
        code = code or code_of(name)
    if isinstance(code, Program):
        from hopnet.protocols.programs.node import ProgramNode

        return ProgramNode
    if not all(name.partition(":")):
        choices = f"; choose from {', '.join(BUILT_IN)}, module:Class or exec:COMMAND"
        hint = suggestion(name, BUILT_IN) or choices
        hint = f"; did you mean {PREFIX + name!r}?" if os.sep in name else hint
        raise InputError(f"protocol.name: unknown protocol {name!r}{hint}")
    try:
        found = (code or find(name)).load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # a user's module can raise anything while it loads
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"protocol.name: cannot load {name!r}: {cause}") from error
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise InputError(f"protocol.name: {name!r} is not a subclass of hopnet.Protocol")
    if not isinstance(found.shapes, Mapping):
        raise InputError(f"{name}: shapes must be a dict, or shapes_of(Message, ...)")
    for kind, shape in found.shapes.items():
        if not (
            isinstance(kind, int)
            and isinstance(shape, tuple | list)
            and all(each in FIELDS for each in shape)
        ):
            raise InputError(
                f"{name}: shapes[{kind!r}] must map an integer to a tuple of int, float, bytes, "
                "str, VALUE or VALUES, as in {0: (VALUE,)}; list named messages with shapes_of"
            )
    for key, parameter in found.parameters.items():
        if not isinstance(parameter, Parameter):
            raise InputError(f"{name}: parameters[{key!r}] must be a Number, Duration or Choice")
    return found
