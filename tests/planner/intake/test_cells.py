import datetime as dt

import pytest

from planner.intake import cells


@pytest.mark.parametrize(
    "written",
    ["1234.5", "1234,5", "1,234.5", "1.234,5", "1\xa0234,5", "1'234.5", "1.2345E+03", "+1234.50", 1234.5],
)
def test_a_number_is_the_same_however_it_is_written(written):
    assert cells.number(written) == 1234.5


@pytest.mark.parametrize(
    ("written", "mark", "value"),
    [("1,234", ".", 1234), ("1,234", ",", 1.234), ("0,125", None, 0.125), ("1.234.567", None, 1234567)],
)
def test_three_digits_after_a_mark_are_read_by_what_is_known(written, mark, value):
    assert cells.number(written, mark) == value


def test_a_number_that_may_be_read_two_ways_is_refused():
    with pytest.raises(ValueError, match=r"may be 1234 or 1\.234"):
        cells.number("1,234")


@pytest.mark.parametrize("written", ["nan", "inf", "1e999", "1_000", "12 km", "1,2,3", True, dt.date.min])
def test_what_is_not_a_number_is_refused(written):
    with pytest.raises(ValueError, match="not a number"):
        cells.number(written)


@pytest.mark.parametrize(
    ("column", "mark"),
    [
        (["1,234", "2,5"], ","),
        (["1,234,567"], "."),
        (["1,234"], None),
        (["1,5", "1.5"], None),
        (["1.2.2027"], None),
    ],
)
def test_a_column_shows_its_decimal_mark(column, mark):
    assert cells.decimal_mark(column) == mark


@pytest.mark.parametrize("written", ["90", "90 min", "1h 30m", "1,5 hours", "1:30", "5400 s", dt.time(1, 30)])
def test_durations(written):
    assert cells.seconds(written, 60) == 5_400


@pytest.mark.parametrize(
    ("written", "value"), [("60,171", 60.171), ("60.171° S", -60.171), ("\u221233.5", -33.5)]
)
def test_degrees_never_have_thousands(written, value):
    assert cells.degrees(written, 90) == value
