"""hopnet from Python: `run` and `Cluster`, and the names that a protocol of your own needs.

Each is loaded on first use. Workers and every pytest session import this package, and the command
cannot answer Ctrl-C until it has been imported.
"""

__version__ = "0.3.0"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from hopnet.errors import InputError, Refused, RunError
    from hopnet.parameters import Choice, Conditions, Duration, Number
    from hopnet.protocols.base import Message, Protocol
    from hopnet.protocols.neighbours.discovery import Discovering
    from hopnet.values import Value, Vector
    from hopnet.wire import VALUE, VALUES, Bits, NamedMessage, shapes_of
    from launcher.api import Cluster, Result, run
    from launcher.check import check
else:
    _MODULES = {
        "errors": ("InputError", "Refused", "RunError"),
        "parameters": ("Choice", "Conditions", "Duration", "Number"),
        "protocols.base": ("Message", "Protocol"),
        "protocols.neighbours.discovery": ("Discovering",),
        "values": ("Value", "Vector"),
        "wire": ("VALUE", "VALUES", "Bits", "NamedMessage", "shapes_of"),
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = next((module for module, names in _MODULES.items() if name in names), None)
        if home:
            module = import_module(f"hopnet.{home}")
        else:
            module = import_module("hopnet.loading.name_clash").load(
                "check" if name == "check" else "api"
            )
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "VALUE",
    "VALUES",
    "Bits",
    "Choice",
    "Cluster",
    "Conditions",
    "Discovering",
    "Duration",
    "InputError",
    "Message",
    "NamedMessage",
    "Number",
    "Protocol",
    "Refused",
    "Result",
    "RunError",
    "Value",
    "Vector",
    "check",
    "run",
    "shapes_of",
]
