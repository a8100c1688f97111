"""The examples of the README, the tutorial and the Python page run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from launcher.scenario.fields import Table
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import Scenario, validate

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
SMALL = "--repeats 1 --set topology.nodes=20 --set topology.degree=8"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_examples(page, tmp_path):
    commands = []
    for code in blocks(page, "python"):
        if named := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / named[1]).write_text(code)
            if named[1].startswith("test_"):
                commands.append([sys.executable, "-m", "pytest", named[1]])
        else:
            commands.append([sys.executable, "-c", code])
    # `make test` is what runs this, and `make run` is `hopnet run`.
    for script in blocks(page, "sh"):
        # A small comparison runs the same protocols, and shows as much of the command.
        script = re.sub(r"^hopnet compare", rf"\g<0> {SMALL}", script, flags=re.M)
        for line in script.splitlines() if "make " not in script else ():
            # Most are forked. One goes through a shell and the installed command.
            name, *words = shlex.split(line, comments=True)
            forked = name == "hopnet" and words != ["doctor"]
            commands.append(
                [sys.executable, "-m", "launcher", *words] if forked else ["sh", "-ec", line]
            )
    assert commands
    for command in commands:
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | PATH, capture_output=True, timeout=200
        )
        assert done.returncode == 0, (command, done.stdout, done.stderr)


@pytest.mark.waits(4)
@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
def test_the_http_example(tmp_path):
    (script,) = blocks("docs/serve.md", "sh")
    command = ["timeout", "200", "sh", "-ec", script]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | PATH, capture_output=True, text=True
    )
    assert done.returncode == 0, (done.stdout, done.stderr)
    assert "3: delay 50 ms, clock offset −2 s" in done.stderr


def test_the_scenario_page_has_a_valid_example_and_every_key():
    (example,) = blocks("docs/scenarios.md", "toml")
    assert prepare(validate(tomllib.loads(example))).experiment.events
    text = (ROOT / "docs/scenarios.md").read_text()
    for table in set(Table.__subclasses__()) - {Scenario}:
        for name, field in table.model_fields.items():
            assert re.search(rf"[`.]{field.alias or name}\b", text), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
