import pytest

from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate

LINK = {"from": 0, "to": 1}
WIDE = {"delay": "1ms", "jitter": "5ms"}


def notes(**tables):
    return prepare(validate({"engine": "sim", "topology": {"kind": "path"}, **tables})).notes


@pytest.mark.parametrize(
    "tables",
    [
        {"network": WIDE},
        {"link": [LINK | WIDE]},
        {"network": {"delay": "1ms"}, "node": [{"id": 3, "jitter": "5ms"}]},
        {"network": {"delay": "1ms"}, "event": [{"at": 1, "action": "network", "jitter": "5ms"}]},
    ],
    ids=str,
)
def test_a_delay_that_clipping_raises_gets_a_note(tables):
    """Uniform from -4 to 6 ms: 60% are above zero, and those average 3 ms."""
    (note,) = notes(**tables)
    assert "a delay of 1 ms with a jitter of 5 ms averages 1.8 ms" in note


def test_jitter_within_the_delay_gets_none():
    assert notes(network={"delay": "5ms", "jitter": "5ms"}) == []
    assert notes(network={"delay": "5ms", "jitter": "2ms", "jitter_shape": "normal"}) == []
