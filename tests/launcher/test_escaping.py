import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from launcher.escaping import original_cell, printable, safe_cell


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "'quoted"])
def test_a_formula_gets_an_apostrophe(name):
    assert safe_cell(name) == "'" + name


@pytest.mark.parametrize("name", ["007", "Saint-Brieuc", "l'Île", "a=b", "a;b", "<script>", ""])
def test_an_ordinary_name_is_left_alone(name):
    assert safe_cell(name) == printable(name) == name


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("=+-@'; \t\r\na", max_size=8))
def test_no_cell_starts_a_formula_and_every_name_comes_back(name):
    cell = safe_cell(name)
    assert original_cell(cell) == name
    for piece in re.split("[;\t\r\n]", cell):
        assert not piece.lstrip().startswith(("=", "+", "-", "@"))


def test_terminal_controls_are_spelled_out():
    assert printable("\x1b[2Jé\n\x9b\u202e\ud800") == r"\x1b[2Jé\n\x9b\u202e\ud800"
