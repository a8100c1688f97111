"""Scenarios, input files and command lines of release 0.2 mean what they meant."""

import json

import pytest

from tests.compatibility import meaning, released
from tests.compatibility.stored import document

TOPOLOGIES = released.lines(released.V0_2, "topologies.jsonl")
COMMANDS = released.lines(released.V0_2, "commands.jsonl")


@pytest.mark.parametrize("name", ["lab", "mesh", "lora", "walkers", "fading"])
def test_a_scenario_poses_the_same_problem_and_its_summary_has_every_field(hopnet, name):
    then, now = document(f"made/{name}.json"), json.loads(hopnet(f"run {name}.toml --json"))
    assert meaning.lost(meaning.fields(then), now) == set()
    assert meaning.problem(now) == meaning.problem(then)


def test_every_format_and_generator_gives_the_same_network(home):
    assert [[table, meaning.of_topology(table)] for table, _ in TOPOLOGIES] == TOPOLOGIES


@pytest.mark.parametrize("then", COMMANDS, ids=lambda each: each["line"][:40])
def test_a_command_line_ends_with_the_same_status_and_prints_every_field(hopnet, then):
    printed = hopnet(then["line"], then["status"])
    if then["fields"]:
        assert meaning.lost(then["fields"], json.loads(printed)) == set()
