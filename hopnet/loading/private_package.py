"""Imports under a private name, for code whose own name is taken or may mean another file later.

A module `mine` in the private package `x` is `x.mine` in `sys.modules`. Its `import` statements
lead to that package for the names that it holds, and to the usual places for all others.
"""

import builtins
import sys
from collections.abc import Container, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType, ModuleType
from typing import Any, NamedTuple


class Source(NamedTuple):
    path: str
    text: bytes


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes | None, scope: dict[str, Any]) -> None:
        super().__init__(name, path)
        self._text, self._scope = text, scope

    def get_code(self, fullname: str) -> CodeType | None:
        if self._text is None:
            return super().get_code(fullname)
        # No .pyc: one is trusted if the size and the second of the last edit are the same.
        return compile(self._text, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._scope
        super().exec_module(module)


class PrivatePackage:
    def __init__(
        self,
        package: str,
        names: Container[str],
        places: Sequence[str],
        sources: Mapping[str, Source],
    ) -> None:
        """Hold the top-level `names`: from `sources` where they are, or else from `places`."""
        self._package, self._names, self._places, self._sources = package, names, places, sources
        self._scope = vars(builtins) | {"__import__": self._import}
        sys.meta_path.insert(0, self)

    def load(self, module: str) -> ModuleType:
        return import_module(f"{self._package}.{module}")

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name == self._package:
            return ModuleSpec(name, None, is_package=True)
        if not name.startswith(self._package + "."):
            return None
        inner, text = name[len(self._package) + 1 :], None
        if inner in self._sources:
            file, text = self._sources[inner]
        else:
            spec = PathFinder.find_spec(name, path if "." in inner else self._places)
            if not (spec and isinstance(spec.loader, SourceFileLoader)):
                return spec
            file = spec.loader.path
        return spec_from_file_location(name, file, loader=_Loader(name, file, text, self._scope))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]
