"""Follows the advice of every refusal of a network or of readings that any test provokes.

The advice is read from the message, as a user would: `key = value or other`, `set key to value`,
`a range of 12` and `remove key`. Each way out is tried on the same files, and so is each that the
next refusal offers. None may end where it began.
"""

import re
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np
import pytest

from hopnet.errors import InputError
from hopnet.network.graph import Graph
from launcher import inputs
from launcher.inputs.text.toml import parse_value
from launcher.scenario import network
from launcher.scenario.schema import validate

_KEY = r"((?:topology|readings|replay|stop|mobility)\.[a-z_]+)"
_VALUE = r'"[^"]*"|\[[^\]]*\]|true|-?\d[\w.:+-]*'
_BUILD = network.build
_SOURCES = WeakKeyDictionary()  # how each topology was read


def ways_out(message):
    """Each change of keys that the message suggests. A key that is to be removed has None."""
    found = [{key: None} for key in re.findall(rf"(?<!and )remove {_KEY}", message)]
    setting = rf"{_KEY} (?:=|to) ((?:{_VALUE})(?: or (?:{_VALUE}))*)(?: and remove {_KEY})?"
    for key, values, removed in re.findall(setting, message):
        also = {removed: None} if removed else {}
        found += [{key: parse_value(value), **also} for value in re.findall(_VALUE, values)]
    for distance in re.findall(r"a range of (\S+)(?: km)? connects", message):
        found.append({"topology.range": float(distance)})
    return found


def follow(tables, graph=None, taken=(), before=None):
    """Build the scenario, and follow all advice. Return the networks that it leads to."""
    try:
        return [_BUILD(validate(tables), graph)]
    except InputError as error:
        message = str(error)
    trail = f"after {taken}: {message}"
    assert message != before, f"the advice changed nothing; {trail}"
    for key in taken[-1] if taken else ():
        assert not re.match(rf"unknown key|{key}(: must| needs)", message), trail
    built = []
    for change in ways_out(message):
        assert change not in taken[-1:], f"the same advice again; {trail}"
        # Two refusals may each offer the other's reading of a file. Going back is no way out.
        if not any(change.keys() & earlier.keys() for earlier in taken):
            built += follow(_changed(tables, change), graph, (*taken, change), message)
    return built


def _changed(tables, change):
    for key, value in change.items():
        table, name = key.split(".")
        keys = tables.get(table, {}) | {name: value}
        tables = tables | {table: {k: v for k, v in keys.items() if v is not None}}
    return tables


def _as_build(scenario, graph):
    return scenario.document(), graph


def _as_topology(path, range=None, **keys):
    replay = {key: keys.pop(key) for key in ("channel", "both_ways") if key in keys}
    return {"topology": {"file": str(path), "range": range, **keys}, "replay": replay}, None


def _as_readings(path, column, ids, missing="error", **keys):
    links = np.array([(0, node) for node in range(1, len(ids))], dtype=np.int64).reshape(-1, 2)
    table = {"file": str(path), "column": column, "missing": missing, **keys}
    return {"readings": table}, Graph(ids, links)


def _as_history(path, time, column, ids, **keys):
    return _as_readings(path, column, ids, time=time, **keys)


def _as_connect(topology, largest_part, keep=None):
    """Without the file, only the links are known."""
    tables, graph = _SOURCES.get(topology, ({"topology": {}}, topology.graph))
    return tables | {"topology": tables["topology"] | {"largest_part": largest_part}}, graph


_AS_SCENARIO = {
    inputs.connect: _as_connect,
    _BUILD: _as_build,
    inputs.read_topology: _as_topology,
    inputs.read_readings: _as_readings,
    inputs.read_history: _as_history,
}


def _followed(function):
    @wraps(function)
    def call(*arguments, **keys):
        try:
            result = function(*arguments, **keys)
        except InputError as error:
            if ways_out(str(error)):
                follow(*_AS_SCENARIO[function](*arguments, **keys))
            raise
        if function is inputs.read_topology:
            _SOURCES[result] = _as_topology(*arguments, **keys)
        return result

    return call


@pytest.fixture(autouse=True)
def advice_is_followed(request):
    """Watch `build`, which every run goes through, and the readers that the test's module names."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(network, "build", _followed(_BUILD))
        for function in _AS_SCENARIO:
            if getattr(request.module, function.__name__, None) is function:
                patch.setattr(request.module, function.__name__, _followed(function))
        yield
