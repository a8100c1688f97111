"""The tutorial's last section prints what it says. tests/test_docs.py runs the rest of the page."""

import re
import shlex

from tests.support import hopnet
from tests.test_docs import blocks


def test_the_tutorial_finds_its_bug(tmp_path):
    (tmp_path / "gifts.py").write_text(blocks("docs/tutorial.md", "python")[0])
    statuses = []
    for exchange in "".join(blocks("docs/tutorial.md", "console")).split("$ hopnet ")[1:]:
        command, _, printed = exchange.partition("\n")
        done = hopnet(*shlex.split(command), cwd=tmp_path)
        pattern = ".*".join(map(re.escape, printed.split("...")))
        pattern = re.sub(r"\d{3}", r"\\d+", pattern)  # the seconds follow the default time limit
        assert re.fullmatch(pattern, done.stdout, re.S), done.stdout + done.stderr
        statuses.append(done.returncode)
    assert statuses == [0, 1, 1, 0]
