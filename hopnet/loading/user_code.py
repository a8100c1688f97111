"""A user's own protocol: where its code is, and how any process gets the class from it.

The code is read once, as a run is prepared, and travels with the run. So every engine and every
worker runs the same code, and neither `sys.modules` nor a .pyc file can stand in for it.

- A protocol given by name is its file as it is now, with the files beside it that it imports.
  They go in a private package, so the file may be called `test.py`, or `mine.py` in two folders.
- A protocol given as a class is that class, and workers get it by value.
- A protocol of an installed package is imported as usual.
"""

import os
import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import reduce
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from hopnet.errors import InputError, explain
from hopnet.loading.private_package import PrivatePackage, Source

_HOME = Path(__file__).parents[2]
_packages: dict[str, PrivatePackage] = {}


@dataclass(frozen=True)
class Code:
    """All that a process needs to load the class. It can be pickled."""

    name: str  # module:Class
    sources: Mapping[str, Source] = field(default_factory=dict, repr=False)  # by module
    places: tuple[str, ...] = ()  # the folders of those; none for an installed module
    pickled: bytes | None = field(default=None, repr=False)
    given: type | None = None  # the caller's own class, which stays in the caller's process
    obstacle: str = ""  # why no other process can have the class

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"given": None}

    def load(self) -> object:
        if self.given:
            return self.given
        if self.pickled:
            return pickle.loads(self.pickled)
        module, _, attribute = self.name.partition(":")
        found = self._load_privately(module) if self.places else import_module(module)
        try:
            return reduce(getattr, attribute.split("."), found)
        except AttributeError:
            where = getattr(found, "__file__", None) or module
            raise InputError(f"protocol.name: {where} defines no {attribute!r}") from None

    def record(self) -> dict[str, Any]:
        """What a run's summary says of this code. A class that is in no file has no path."""
        others = dict(self.sources)
        if not (own := others.pop(self.name.partition(":")[0], None)):
            return {"path": None, "sha256": self.pickled and _checksum(self.pickled)}
        imports = {path: _checksum(text) for path, text in sorted(others.values())}
        record = {"path": own.path, "sha256": _checksum(own.text)}
        return record | {"imports": imports} if imports else record

    def check_unchanged(self) -> None:
        """Raise RunError if a run would now get other code. That of a class travels with it."""

    def _load_privately(self, module: str) -> ModuleType:
        package = "_hopnet_" + _checksum(repr((self.places, self.sources)).encode())[:16]
        if package not in _packages:
            # In a protocol saved as random.py, `import random` still means the library's.
            tops = {
                name.partition(".")[0]
                for name, source in self.sources.items()
                if name not in sys.stdlib_module_names or source.path.endswith("__init__.py")
            }
            _packages[package] = PrivatePackage(package, tops, self.places, self.sources)
        with _searching(self.places):
            return _packages[package].load(module)


def find(name: str, folder: str | None = None) -> Code:
    """Look for `module:Class` in the folder, the working directory, and then Python's path."""
    module, _, attribute = name.partition(":")
    if not (module and attribute):
        return Code(name)  # the table of protocols explains this
    places = tuple(dict.fromkeys(map(os.path.abspath, (folder or ".", "."))))
    try:
        for place in places:
            if module in _files_of(module, [place]):
                return _read(name, (place, *(other for other in places if other != place)))
        return _find_elsewhere(name, places)
    except OSError as error:
        raise InputError(f"protocol.name: cannot load {name!r}: {explain(error)}") from None


def of_class(given: type) -> Code:
    """The code of a class as it is in memory, wherever it was defined."""
    name, module = f"{given.__module__}:{given.__qualname__}", sys.modules.get(given.__module__)
    file = _file_of(module)
    on_disk = _read_at(name, file) if file else Code(name)
    if file and not _is_users(file):
        return Code(name, on_disk.sources, given=given, pickled=_dumps(given, []))
    sources = on_disk.sources if module and _is_current(given, module, on_disk) else {}
    root = on_disk.places[0] if file else os.getcwd()
    beside = [
        each
        for key, each in list(sys.modules.items())
        if (path := _file_of(each)) and each.__name__ == key and _is_users(path)
        if path.is_relative_to(root)
    ]
    obstacle = ""
    for by_value in (beside, [each for each in beside if each is module]):
        try:
            return Code(name, sources, on_disk.places, _dumps(given, by_value), given)
        except Exception as error:  # whatever the class refers to can refuse in its own way
            obstacle = f"{type(error).__name__}: {error}"
    if sources and given.__module__ != "__main__" and "<locals>" not in name:
        obstacle = ""  # workers can make their own from the file
    return Code(name, sources, on_disk.places, None, given, obstacle)


def _checksum(data: bytes) -> str:
    import hashlib  # here, because every worker loads this module

    return hashlib.sha256(data).hexdigest()


def _is_users(file: Path) -> bool:
    """False for the standard library, installed packages and hopnet itself."""
    libraries = (Path(os.__file__).parent, _HOME / "hopnet", _HOME / "launcher")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return not installed and not any(map(file.is_relative_to, libraries))


def _file_of(module: object) -> Path | None:
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    known = isinstance(file, str) and file.endswith(".py") and os.path.isfile(file)
    return Path(os.path.abspath(str(file))) if known else None


def _files_of(module: str, places: Sequence[str]) -> dict[str, Path]:
    """The user's files that importing this would run, as far as its name leads."""
    parts = module.split(".")
    if parts[0] == "hopnet":  # a second copy would have a second Protocol class
        return {}
    for place in places:
        files, path = {}, Path(place)
        for depth, part in enumerate(parts, 1):
            path /= part
            choices = (path / "__init__.py", Path(f"{path}.py"))
            if file := next(filter(os.path.isfile, choices), None):
                files[".".join(parts[:depth])] = file
            if not part or file == choices[1]:
                break
        if files and all(map(_is_users, files.values())):
            return files
    return {}


def _find_elsewhere(name: str, places: Sequence[str]) -> Code:
    module, _, attribute = name.partition(":")
    for place in map(os.path.abspath, sys.path):
        if module in _files_of(module, [place]):
            return _read(name, (place,))
    loaded = sys.modules.get(module)
    if loaded and (module == "__main__" or not (_file_of(loaded) and loaded.__spec__)):
        if isinstance(given := getattr(loaded, attribute, None), type):
            return of_class(given)
        if module != "__main__":
            return Code(name)
    else:
        with suppress(Exception):  # which loading it will meet again, and report
            if spec := find_spec(module):
                file = Path(spec.origin or "")
                return _read_at(name, file) if file.suffix == ".py" else Code(name)
    way_out = "set protocol.folder to the folder that holds it"
    if module == "__main__":
        way_out = "a class of a script or a notebook has to be passed to run() from there"
    elif module.endswith(".py") or os.sep in module:
        way_out = (
            "write the module's name alone, as in mine:Mine, and its folder in protocol.folder"
        )
    cause = f"no module named {module!r} in {' or '.join(places)}, and none installed"
    raise InputError(f"protocol.name: cannot load {name!r}: {cause}; {way_out}")


def _read_at(name: str, file: Path) -> Code:
    """The code of a module whose file is known."""
    module = name.partition(":")[0]
    depth = module.count(".") + (file.name == "__init__.py")
    root = str(file.parents[min(depth, len(file.parents) - 1)])
    if _files_of(module, [root]).get(module) == file:
        return _read(name, (root,))
    own = {module: Source(str(file), file.read_bytes())}
    return _read(name, (str(file.parent),), own) if _is_users(file) else Code(name, own)


def _read(name: str, places: tuple[str, ...], known: Mapping[str, Source] = {}) -> Code:
    """Read a module, and all in these places that it imports, however indirectly."""
    first = name.partition(":")[0]
    top = first.partition(".")[0]
    sources = dict(known)
    wanted = [each for module in known for each in _imports(module, known[module])] or [first]
    while wanted:
        module = wanted.pop()
        head = module.partition(".")[0]
        if head in sys.stdlib_module_names and head != top:
            continue
        for each, file in _files_of(module, places).items():
            if each not in sources:
                sources[each] = Source(str(file), file.read_bytes())
                wanted += _imports(each, sources[each])
    return Code(name, sources, places)


def _imports(module: str, source: Source) -> Iterator[str]:
    """Every name that may be a module which this one imports, inside functions too."""
    import ast

    package = module if source.path.endswith("__init__.py") else module.rpartition(".")[0]
    with suppress(SyntaxError, ValueError):  # loading it will say so
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)


@contextmanager
def _searching(places: Sequence[str]) -> Iterator[None]:
    """Serve imports that no statement names, such as `import_module`'s, and then forget them."""
    added, before = [place for place in places if place not in sys.path], set(sys.modules)
    sys.path.extend(added)
    try:
        yield
    finally:
        sys.path[:] = [place for place in sys.path if place not in added]
        for name in set(sys.modules) - before:
            if (file := _file_of(sys.modules[name])) and _files_of(name, added).get(name) == file:
                del sys.modules[name]


def _dumps(given: type, by_value: Sequence[ModuleType]) -> bytes:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in by_value if module.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(given))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _is_current(given: type, module: ModuleType, on_disk: Code) -> bool:
    """False if the file's functions or plain constants are no longer those in memory."""
    import ast

    if not (source := on_disk.sources.get(given.__module__)):
        return False
    try:
        tree = ast.parse(source.text)
        codes = [compile(tree, source.path, "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return False
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    body = {node.name: node.body for node in ast.walk(tree) if isinstance(node, ast.ClassDef)}
    for scope, statements in ((vars(module), tree.body), (vars(given), body.get(given.__name__))):
        constants = {
            ast.unparse(node.targets[0]): node.value.value
            for node in statements or ()
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant)
        }
        for key, value in scope.items():
            if isinstance(value, FunctionType) and value.__code__.co_filename == source.path:
                # pytest rewrites the functions that assert.
                if value.__code__ not in codes and "@pytest_ar" not in value.__code__.co_names:
                    return False
            elif constants.get(key) is not None and repr(value) != repr(constants[key]):
                return False
    return True
