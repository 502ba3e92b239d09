import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from planner.intake import dates

ROME = ZoneInfo("Europe/Rome")


@pytest.mark.parametrize(
    "written",
    [
        *("2027-01-25", "2027/1/25", "20270125", "25/01/2027", "1/25/27", "25.1.2027", "25-Jan-27", 46412),
        *("Monday, January 25, 2027", "25th January 2027", "1/25/2027 12:00:00 AM", dt.date(2027, 1, 25)),
    ],
)
def test_a_date_is_the_same_however_it_is_written(written):
    assert dates.day(written) == dt.date(2027, 1, 25)


@pytest.mark.parametrize(
    "written",
    [
        *(
            "14:30",
            "14.30",
            "14.30.00",
            "14h30",
            "1430",
            1430,
            "2:30 PM",
            "2:30pm",
            "2:30\u202fp.m.",
            "2:30p",
        ),
        *(14.5 / 24, "0.604166666666667", dt.time(14, 30), "12/30/1899 2:30:00 PM"),
        dt.datetime.combine(dt.date(1900, 1, 1), dt.time(14, 30)),
    ],
)
def test_a_time_is_the_same_however_it_is_written(written):
    assert dates.when(written) == (None, dt.timedelta(hours=14.5), None)


@pytest.mark.parametrize(
    ("written", "hours"), [("12:30 AM", 0.5), ("12:30 PM", 12.5), ("9 am", 9), ("0.30", 0.5)]
)
def test_times_round_noon_and_midnight(written, hours):
    assert dates.when(written).time == dt.timedelta(hours=hours)


@pytest.mark.parametrize("written", ["25:00", "8:75", "14:30 AM", "8", 8.5, "soon", "2027-02-30", True])
def test_what_is_no_time_is_refused(written):
    with pytest.raises(ValueError, match="write"):
        dates.when(written)


def test_an_ambiguous_date_needs_an_order_that_is_given_or_proved():
    with pytest.raises(ValueError, match="1 February or 2 January"):
        dates.day("01/02/2027")
    assert dates.day("01/02/2027", dates.date_order(["01/02/2027", "25/02/2027"])) == dt.date(2027, 2, 1)
    assert dates.day("01/02/2027", "month_first") == dt.date(2027, 1, 2)
    assert dates.date_order(["25/02/2027", "02/25/2027"]) is None


@pytest.mark.parametrize(
    "written",
    ["2027-01-25T08:30:00+01:00", "2027-01-25 07:30Z", "25/01/2027 8:30 AM", 1800862200, "1800862200000"],
)
def test_an_instant_is_the_same_however_it_is_written(written):
    assert dates.instant(written, ROME) == dt.datetime(2027, 1, 25, 8, 30, tzinfo=ROME)


@pytest.mark.parametrize(
    ("written", "zone", "cause"),
    [("2027-10-31 02:30", ROME, "daylight saving"), ("2027-01-25 08:30", None, "no offset")],
)
def test_an_instant_that_could_be_several_is_refused(written, zone, cause):
    with pytest.raises(ValueError, match=cause):
        dates.instant(written, zone)
