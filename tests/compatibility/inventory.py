"""Everything by name that a user's program, command line or scenario can depend on.

A release ran this to record what it had, and the tests run it again for today's code. Each subject
has a list of facts. A later version may add facts, except those that begin with `NEEDS`, which it
may only drop. So a fact's wording here has to stay as it is.
"""

import inspect
from enum import EnumType
from importlib import import_module
from typing import get_args, get_type_hints

import typer

from hopnet import Choice, Conditions, InputError, protocols
from launcher.check.generator import FAULTS, MOVEMENT
from launcher.cli.app import app
from launcher.deploy import commands
from launcher.scenario import catalogue
from launcher.scenario.schema import Scenario

NEEDS = "needs "
# Installed commands and pytest find these by name, until the package is installed again.
_ENTRY_POINTS = (
    "hopnet.__main__:main",
    "hopnet.pytest_plugin:hopnet_cluster",
    "launcher.cli:main",
    "launcher.pytest_plugin:hopnet_cluster",
    "launcher.paper.__main__:main",
)
_OPERATORS = "abs add aenter aexit getitem iter len mul neg radd rmul rsub sub truediv"
# Arguments and scenario keys whose defaults a later release may tune anew.
_TUNED = ("runs", "queue")
_SAMPLES = (0, 0.001, 0.5, 1, 1000, "5ms")


def take():
    subjects = [*_python(), *_commands(), *_scenario_keys(), *_protocols()]
    subjects += [("ready scenarios", catalogue.scenarios()), ("faults", [*FAULTS, MOVEMENT])]
    return {subject: sorted(facts) for subject, facts in subjects}


def _python():
    pairs = [(each, *each.split(":")) for each in _ENTRY_POINTS]
    yield "entry points", [each for each, at, name in pairs if hasattr(import_module(at), name)]
    for package in map(import_module, ("hopnet", "launcher")):
        yield package.__name__, package.__all__
        for name in package.__all__:
            found, subject = getattr(package, name), f"{package.__name__}.{name}"
            if not getattr(found, "__module__", "").startswith(("hopnet", "launcher")):
                continue
            if inspect.isclass(found):
                yield from _class(subject, found)
            elif inspect.isfunction(found):
                yield f"{subject}()", _arguments(found)


def _class(subject, found):
    operators = {f"__{each}__" for each in _OPERATORS.split()}
    names = {*dir(found), *getattr(found, "__dataclass_fields__", ())} - {*dir(Exception)}
    public = [name for name in names if not name.startswith("_")]
    bases = [base.__name__ for base in found.__mro__[1:-1] if base.__module__ == "builtins"]
    yield subject, [*public, *(names & operators), *(f"is a {base}" for base in bases)]
    if inspect.isfunction(found.__init__):
        # The defaults of Conditions are tuning.
        yield f"{subject}()", _arguments(found.__init__, defaults=found is not Conditions)
    for name in sorted(public):
        if inspect.isfunction(method := getattr(found, name, None)):
            yield f"{subject}.{name}()", _arguments(method)


def _arguments(function, defaults=True):
    if inspect.iscoroutinefunction(function):
        yield from ("async", f"{NEEDS}await")
    given = inspect.signature(function).parameters.values()
    for place, each in enumerate(each for each in given if each.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield "*" if each.kind is each.VAR_POSITIONAL else "**"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{place}: {each.name}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{each.name}="
        if each.default is each.empty:
            yield NEEDS + each.name
        elif defaults and each.name not in _TUNED and isinstance(each.default, str | int | float):
            yield f"{each.name}={each.default!r}"


def _commands():
    group = typer.main.get_command(app)
    yield "$ hopnet", [*group.commands, *_options(group)]
    for name, command in group.commands.items():
        light = name in ("node", "watch")
        yield f"$ hopnet {name}", _light_options(name) if light else _options(command)


def _options(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    hints = get_type_hints(command.callback)
    for each in command.params:
        kinds = (hints[each.name], *get_args(hints[each.name]))
        choices = [choice for kind in kinds if isinstance(kind, EnumType) for choice in kind]
        words = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        for word in words:
            yield word if each in arguments or each.is_flag else f"{word} VALUE"
            yield from (f"{word} {choice.value}" for choice in choices)
            yield from [f"{word} repeats"] * each.multiple + [NEEDS + word] * each.required


def _light_options(name):
    parser, _ = commands._parser(name)
    for each in parser._actions:
        for word in each.option_strings or ["argument"]:
            yield f"{word} VALUE" if each.option_strings and each.nargs != 0 else word
            yield from [NEEDS + word] * each.required
            yield from [f"{word} repeats"] * ("Append" in type(each).__name__)


def _scenario_keys():
    schema = Scenario.model_json_schema()

    def forms(field):
        """The alternatives that a value has, with lists and references seen through."""
        if "$ref" in field:
            return forms(schema["$defs"][field["$ref"].rpartition("/")[2]])
        inner = [field["items"]] if "items" in field else field.get("anyOf", [])
        return [field, *(form for each in inner for form in forms(each))]

    def walk(subject, table):
        facts = [NEEDS + key for key in table.get("required", ())]
        for key, field in table["properties"].items():
            facts.append(key)
            # A sweep is resumed only while the keys that it leaves out mean the same.
            if field.get("default") is not None and key not in _TUNED:
                facts.append(f"{key} is {field['default']!r} by default")
            for form in forms(field):
                words = [form["const"]] if "const" in form else form.get("enum", ())
                facts += [f"{key} = {word}" for word in words]
                if "properties" in form:
                    yield from walk(f"[{key}]", form)
        yield subject, facts

    return walk("scenario", schema)


def _protocols():
    for name in protocols.BUILT_IN:
        facts = []
        for key, parameter in protocols.load(name).parameters.items():
            samples = parameter.options if isinstance(parameter, Choice) else _SAMPLES
            facts += [key, *(f"{key}={each}" for each in samples if _takes(parameter, each))]
        yield f"protocol {name}", facts
        shapes = protocols.load(name).shapes.items()
        yield f"messages of {name}", [f"{kind:d}: {_fields(shape)}" for kind, shape in shapes]


def _fields(shape):
    return " ".join(each.__name__ if isinstance(each, type) else each.name for each in shape)


def _takes(parameter, value):
    try:
        parameter.read(value)
    except InputError:
        return False
    return True
