"""Every reader makes the same of the same times."""

import pytest

from hopnet.errors import InputError
from tests.launcher.scenario.recordings import K7, rows, said


def readings(network, log, name):
    text = f"{name},id,v\n" + "\n".join(f"{time},{node},{step}" for time, node, step in log)
    built = network(readings={"file": text, "time": 1})
    return built, [(time, value) for time, node, value in rows(built.recording.readings) if node]


def links(network, log, name):
    lines = (f"{time},{node},{1 - node},,,{(step + 1) / 8},9" for time, node, step in log)
    built = network(topology={"file": K7.replace("datetime", name) + "\n".join(lines)})
    return built, [(t, 8 * p - 1) for t, node, _, p in rows(built.recording.links) if node and t]


def positions(network, log, name):
    text = f"{name},id,x,y\n" + "\n".join(f"{time},{node},{step},0" for time, node, step in log)
    built = network(topology={"file": text, "range": 9})
    moves = built.recording.movement
    ours = slice(moves.starts[1] + 1, None)
    return built, list(zip(moves.times[ours], moves.points[ours, 0], strict=True))


@pytest.fixture(params=[readings, links, positions])
def play(request, network):
    """Two nodes take the values 0, 1, ... at the times. Gives the notes, and node 1's changes."""

    def play(times, arrange=list, name="datetime"):
        log = [(time, node, step) for step, time in enumerate(times) for node in (0, 1)]
        built, changes = request.param(network, arrange(log), name)
        return said(built), changes

    return play


def by_node(log):
    return sorted(log, key=lambda row: row[1])


def newest_first(log):
    return sorted(log, key=lambda row: -row[2])


@pytest.mark.parametrize("arrange", [list, by_node, newest_first])
@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["23:00", "23:30", "00:00", "00:30"], [0.5, 1, 1.5]),
        (["11:30 PM", "12:30 AM", "1:30 AM"], [1, 2]),
        (["18:00", "02:00", "10:00", "19:00", "01:00"], [8, 16, 25, 31]),
    ],
)
def test_times_of_day_go_on_past_midnight(play, times, hours, arrange):
    notes, changes = play(times, arrange)
    assert changes == [(3600 * hour, step) for step, hour in enumerate(hours, 1)]
    assert "the log passes midnight" in notes


@pytest.mark.parametrize("arrange", [list, by_node])
def test_a_long_day_is_one_day_and_needs_no_note(play, arrange):
    notes, changes = play(["06:00", "06:01", "22:00"], arrange)
    assert changes == [(60, 1), (16 * 3600, 2)]
    assert "\n" not in notes


@pytest.mark.parametrize("arrange", [list, by_node])
@pytest.mark.parametrize(
    ("times", "note"),
    [
        (
            [f"2023-10-29 02:{minute}" for minute in (10, 50, 30)],
            "from 2023-10-29T02:50:00 to 2023-10-29T02:30:00",
        ),
        (["09:10", "09:50", "09:30"], "from 09:50:00 to 09:30:00"),
        ([600, 3000, 1800], "from 3000 s to 1800 s"),
    ],
)
def test_any_other_step_back_is_noted(play, times, note, arrange):
    notes, changes = play(times, arrange)
    assert changes == [(1200, 2), (2400, 1)]
    assert f"the time goes back {note}" in notes


def test_times_with_a_zone_are_right_across_a_change_of_the_clocks(play):
    notes, changes = play(["2023-10-29T02:50+02:00", "2023-10-29T02:10+01:00"])
    assert (changes, notes.count("\n")) == ([(1200, 1)], 0)


def test_a_spreadsheets_days(play):
    assert "add '(days)'" in play([45362.5, 45363.0])[0]
    assert play([45362.5, 45363.0], name="datetime (days)")[1] == [(43200, 1)]


def test_an_hour_that_comes_twice_is_refused_with_its_likely_cause(network):
    text = "time,0,1\n2023-10-29 02:00,1,2\n2023-10-29 02:00,3,4"
    with pytest.raises(InputError, match="if the clocks were changed"):
        network(readings={"file": text, "time": 1})


def test_a_start_after_midnight(network):
    text = "time,0,1\n23:59,1,2\n00:01,3,4\n00:03,5,6"
    built = network(readings={"file": text, "time": 1}, replay={"start": "00:02"})
    assert (built.readings.tolist(), built.recording.end) == ([3, 4], 60)
