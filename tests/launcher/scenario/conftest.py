import gzip

import pytest

from launcher.scenario import network as networks
from launcher.scenario.schema import validate


@pytest.fixture
def saved(tmp_path):
    """A scenario's tables, with each file given by its text. Without a topology, two nodes."""

    def saved(**tables):
        for name, table in tables.items():
            if "file" in table:
                (path := tmp_path / name).write_bytes(gzip.compress(table["file"].encode()))
                tables[name] = table | {"file": str(path)}
        return {"topology": {"kind": "path", "nodes": 2}} | tables

    return saved


@pytest.fixture
def network(saved):
    return lambda **tables: networks.build(validate(saved(**tables)), None)
