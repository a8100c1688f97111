from datetime import UTC, datetime

import pytest

from launcher.inputs.text.dates import BadTime, Clock

MOMENT = datetime(2014, 1, 15, 13, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "cell",
    [
        *("2014-01-15T13:30:00", "2014-01-15 13:30", "2014/1/15 13:30:00.0", "20140115133000"),
        *("2014-01-15T13:30:00Z", "2014-01-15T14:30:00+01:00", "2014-01-15 08:30:00 -0500"),
        *("15/01/2014 13:30", "1/15/2014 1:30 PM", "15.01.14, 13:30", "15-01-2014 13:30"),
        *("15 January 2014 13:30", "Jan 15th, 2014 at 1:30 p.m.", "15-Jan-14 13:30:00"),
        *("Wed, 15 Jan 2014 13:30:00 GMT", "Wed Jan 15 13:30:00 2014", "20140115T1330Z"),
        *("1389792600", "1389792600000"),
    ],
)
def test_one_moment(cell):
    assert Clock().read(cell) == MOMENT


@pytest.mark.parametrize(
    ("cell", "name", "seconds"),
    [("1,5", "t", 1.5), ("1500", "Time (ms)", 1.5), ("2 min", "t", 120), ("12:05 am", "t", 300)],
)
def test_seconds(cell, name, seconds):
    assert Clock(name=name).read(cell) == seconds


@pytest.mark.parametrize(("later", "month"), [("13/02/2014", 2), ("01/13/2014", 1)])
def test_another_date_settles_day_and_month(later, month):
    time = Clock(lambda: ["01/02/2014", later]).read("01/02/2014")
    assert datetime.fromtimestamp(time, UTC).month == month


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2014", "01/03/2014"], "day or its month first"),
        (["13/02/2014", "02/14/2014"], "with the day first"),
        (["2014-01-15", "60"], "in one way"),
        (["2014-01-15 12:00", "2014-01-15 13:00Z"], "in one way"),
        *(([cell], "not a time") for cell in ("2014-02-30", "14-01-15", "", "15 Ju 2014", "9:61")),
        (["2014-01-15 12:00 CET"], "not a time"),
        (["inf"], "too large"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(BadTime, match=message):
        list(map(Clock(lambda: cells).read, cells))
