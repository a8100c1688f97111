"""`hopnet watch`: what it makes of reports, how it draws them, and beside real nodes."""

import json

import pytest

from hopnet.host.status import Frames, Report, Status
from hopnet.values import Vector
from launcher.deploy.survey import Survey
from launcher.deploy.table import draw
from tests.launcher.deploy.rig import KEY, agree
from tests.support import until

FRAMES = Frames("net", KEY.encode())


def status(name, value=1.0, neighbours=(), troubles=()):
    return Status(name, value, value, 0, 0, True, tuple(neighbours), (), 5.0, 0, "cha", troubles)


def ask(survey, now, *statuses, leaving=False):
    token = FRAMES.read(survey.query(now)).body.token
    frames = [FRAMES.write(Report(each, leaving, (token,))) for each in statuses]
    for frame in frames:
        survey.hear(now, frame, "192.0.2.1")
    return frames


def test_a_dead_node_goes_silent_whatever_is_replayed_and_one_that_leaves_goes():
    survey = Survey("net", KEY.encode())
    a, b, c = status("a", 1.0, "c"), status("b", 50.0, "a"), status("c", 4.0, "a")
    tape = ask(survey, 0, a, b, c)
    for now in range(1, 14):
        ask(survey, now, a, c)
        survey.hear(now, tape[1], "192.0.2.1")
    view = survey.view(13)
    assert (view["spread"], view["mean"]) == (3, 2.5)
    assert view["troubles"] == ["b: has stopped answering"]
    assert (view["nodes"]["b"]["last_word"], view["nodes"]["b"]["reading_age"]) == (13, 18)
    ask(survey, 14, c, leaving=True)
    assert list(survey.view(14)["nodes"]) == ["a", "b"]


def test_parts_are_named_unless_an_unseen_host_may_join_them():
    for bridge, expected in (("", ["a, b | c, d"]), ("x", [])):
        survey = Survey("net", KEY.encode())
        links = {"a": "b", "b": "a" + bridge, "c": "d" + bridge, "d": "c"}
        for now in range(14):
            ask(survey, now, *(status(name, 1.0, others) for name, others in links.items()))
            view = survey.view(now)
        assert [text.partition(": ")[2] for text in view["troubles"]] == expected
        assert view["unseen"] == list(bridge)


def test_the_table_fits_any_screen_and_shows_the_troubled_first():
    survey = Survey("net", KEY.encode())
    many = [status(f"n{n:02}", Vector([n, float("nan"), 2.0]), ["n00"]) for n in range(50)]
    ask(survey, 0, *many, status("z\x1b[2J", troubles=("it is \x07 down",)))
    view = json.loads(json.dumps(survey.view(0), allow_nan=False))
    for width, height in ((10, 1), (40, 8), (200, 100), (79, 24)):
        lines = draw(view, "net", width, height, colour=False)
        assert len(lines) <= height
        assert all(len(line) <= width and line.isprintable() for line in lines)
    assert lines[3].startswith(r"z\x1b[2J")
    assert lines[-1] == r"warning: z\x1b[2J: it is \x07 down"


@pytest.mark.waits(10)
async def test_it_shows_a_deployment_and_takes_no_part(start, port):
    a = await start("--id=a", "--reading=1", "--discover", port)
    b = await start("--id=b", "--reading=3", "--discover", port)
    watcher = await start(port, command="watch")
    outsider = await start(port, command="watch", key=KEY.upper())
    lost = await start(port, "--network=other", command="watch")
    await agree([a, b], 2)
    await until(lambda: sum(row["settled"] for row in watcher.last["nodes"].values()) == 2)
    row = watcher.last["nodes"]["a"]
    assert (row["reading"], row["neighbours"], watcher.last["mean"]) == (1, ["b"], 2)

    await until(lambda: "'b' at 127.0.0.1 has another key" in str(outsider.last["troubles"]))
    await until(lambda: "no node of the network 'other'" in str(lost.last["troubles"]))
    assert outsider.last["nodes"] == lost.last["nodes"] == {}
    assert a.log == ["note: neighbour 'b' is up"]

    await start("--id=c", "--reading=[1, 2]", "--discover", port)
    await until(lambda: "a: host 'c' at 127.0.0.1 has another n" in str(watcher.last["troubles"]))
    await b.stop()
    await until(lambda: list(watcher.last["nodes"]) == ["a", "c"])
    assert await watcher.stop() == 0


def test_a_host_that_does_not_answer_is_not_blamed_on_its_release():
    view = Survey("net", None).view(0) | {"unseen": ["roof"]}
    note = draw(view, "net", 200, 50, False)[-1]
    assert note == "note: up at a neighbour, but no answer has reached this watcher: roof"
