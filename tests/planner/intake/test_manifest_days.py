import datetime as dt
import json

import pytest
from openpyxl.styles import Font

from messages.errors import InputError
from messages.plan import read_plan
from planner.intake.manifest import weekdays
from planner.intake.manifest.reading import add_manifest
from tests.planner.intake.files import BACK, OUT, PLACES, day, workbook

OTHER = OUT | {"Trip ID": "other"}


def ids(imported):
    return [trip.id for trip in imported.scenario.trips]


@pytest.mark.parametrize(
    "row",
    [
        *(
            {"Status": status}
            for status in ("Late Cancel", "Cancel - Same Day", "Rejected", "No-Show", "CXL by member")
        ),
        {"Trip Result": "Cancelled", "Status": "Scheduled"},
        {"Cancelled?": "Y"},
        {"Cancel Reason": "In hospital"},
        {"Active": "no"},
    ],
    ids=str,
)
def test_a_cancelled_row_is_left_out_however_that_is_said(take, row):
    assert ids(take(OUT | row, OTHER)) == ["other"]


def test_a_day_whose_every_trip_is_cancelled_is_no_mistake(take):
    assert ids(take(OUT | {"Status": "Cancelled"})) == []


@pytest.mark.parametrize(
    "status",
    ["Pending", "On hold", "Not cancelled", "Cancel requested", "Cancellation denied", "Unconfirmed", "C"],
)
def test_a_status_that_is_not_clear_stops_the_plan_until_the_user_says(take, status):
    rows = OUT | {"Status": status}, OTHER | {"Status": "Confirmed"}
    with pytest.raises(
        InputError, match=f'(?s)row 2, column D.*not known to be live.*"{status}": "live or cancelled"'
    ):
        take(*rows)
    assert ids(take(*rows, statuses={status: "cancelled"})) == ["other"]
    assert ids(take(*rows, statuses={status.upper(): "live"})) == ["t1", "other"]
    assert ids(take(*rows, columns={"Status": None})) == ["t1", "other"]


def test_a_sheet_of_cancellations_is_not_driven(tmp_path):
    rows = [["Trip Date", *OUT], ["2027-01-11", *OUT.values()]]
    with pytest.raises(InputError, match="'Cancellations' seems to hold cancelled trips"):
        add_manifest(day(), workbook(tmp_path / "trips.xlsx", Cancellations=rows))


@pytest.mark.parametrize(
    ("written", "days"),
    [
        *(
            (text, "024")
            for text in (
                "Mon/Wed/Fri",
                "MWF",
                "M-W-F",
                "m w f",
                "Mondays, Wednesdays and Fridays",
                "Fri, Mon, Wed",
                "MoWeFr",
            )
        ),
        *(
            (text, "135")
            for text in ("Tue, Thu, Sat", "TTS", "TThS", "TuThSa", "TRS", "T/Th/Sat", "Tues Thurs Sat")
        ),
        *((text, "01234") for text in ("Mon-Fri", "M-F", "Weekdays", "MTWTF", "Monday to Friday")),
        *((text, "0123456") for text in ("Daily", "every day", "SMTWTFS", "MTWTFSS")),
        ("Sat-Mon", "056"),
    ],
)
def test_weekdays_as_people_write_them(written, days):
    assert weekdays.readings(written) == {frozenset(map(int, days))}


@pytest.mark.parametrize("written", ["1,3,5", "every other Monday", "not Friday", "x1"])
def test_weekdays_that_cannot_be_told_are_refused(take, written):
    with pytest.raises(InputError, match="not a list of weekdays"):
        take(OUT | {"Days of Week": written})


def test_a_lone_t_is_asked_about_only_on_the_days_that_it_may_mean(take):
    rows = OUT | {"Days": "T"}, OTHER | {"Days": "Daily"}
    assert ids(take(*rows)) == ["other"]
    with pytest.raises(InputError, match="may or may not mean Thursday"):
        take(*rows, scenario=day(date="2027-01-14"))


@pytest.mark.parametrize(
    ("row", "is_driven"),
    [
        ({"Days": "MWF"}, True),
        ({"Days": "TTS"}, False),
        ({"Days": "MWF", "Start Date": "2027-01-11", "End Date": "2027-01-11"}, True),
        ({"Days": "MWF", "Start Date": "2027-01-12"}, False),
        ({"Days": "MWF", "Valid Until": "2027-01-08"}, False),
        ({"Mon": "x", "Tue": ""}, True),
        ({"M": "", "T": "x", "W": "x", "Th": "", "F": ""}, False),
        ({"Mon": "", "Tue": "x"}, False),
        ({"Days": "MWF", "Trip Date": "2027-01-13"}, False),
    ],
    ids=str,
)
def test_a_standing_order_is_driven_on_its_days(take, row, is_driven):
    assert ids(take(OUT | row, OTHER | {"Trip Date": "2027-01-11"})) == ["t1"] * is_driven + ["other"]


def test_a_dated_row_stands_in_for_the_standing_order_with_its_id(take):
    standing = OUT | {"Days": "MWF", "Appt Time": "9:00"}
    moved = OUT | {"Trip Date": "2027-01-11", "Appt Time": "10:00"}
    assert [trip.appointment for trip in take(standing, moved).scenario.trips] == ["10:00"]
    assert ids(take(standing, moved | {"Status": "Cancelled"})) == []


def test_a_row_with_neither_days_nor_a_date_is_not_driven_every_day(take):
    with pytest.raises(InputError, match=r"row 3, .*give its days, or its date"):
        take(OUT | {"Days": "MWF"}, OTHER)


def test_a_date_that_is_the_scenarios_on_every_row_shows_its_order(take):
    imported = take(OUT | {"Trip Date": "1/11/2027"}, OTHER | {"Trip Date": "01/11/27"})
    assert ids(imported) == ["t1", "other"]
    assert any("month first" in note for note in imported.notes)
    with pytest.raises(InputError, match="ambiguous"):
        take(OUT | {"Trip Date": "1/11/2027"}, OTHER | {"Trip Date": "2/11/2027"})


def test_a_return_goes_by_itself_when_its_outward_trip_is_cancelled_and_that_is_told(take):
    imported = take(OUT | {"Status": "Cancelled"}, BACK | {"Return Of": "t1", "PU Time": "12:00"})
    assert [(trip.id, trip.return_of) for trip in imported.scenario.trips] == [("t2", None)]
    assert any("planned by itself" in note for note in imported.notes)


def test_one_scenario_serves_every_day(ridebound, tmp_path):
    night = {"id": "van", "start": "home", "shift": ["18:00", "2027-01-12T03:00:00+02:00"]}
    legs = [
        {"from": a, "to": b, "metres": 900, "seconds": [60, 90]}
        for a, b in (("home", "clinic"), ("clinic", "home"))
    ]
    scenario = {
        "date": "2027-01-11",
        "timezone": "Europe/Helsinki",
        "places": PLACES,
        "vehicles": [night],
        "legs": legs,
    }
    (tmp_path / "scenario.json").write_text(json.dumps(scenario))
    (tmp_path / "trips.csv").write_text(
        "ID,Turno,From,To,Appt\n1,MWF,home,clinic,20:00\n2,TTS,home,clinic,20:00\n"
    )
    finished = ridebound(
        *(
            "plan",
            tmp_path / "scenario.json",
            "--trips",
            tmp_path / "trips.csv",
            "-o",
            tmp_path / "plan.json",
        ),
        *("--date", "2027-06-15", "--column", "Turno=days"),
    )
    assert "1 trip for Tuesday 2027-06-15" in finished.err
    plan = read_plan(tmp_path / "plan.json")
    assert (plan.scenario.date, plan.served) == (dt.date(2027, 6, 15), {"2"})
    assert plan.scenario.vehicles[0].shift == ("18:00", "2027-06-16T03:00:00+03:00")


def test_a_weekly_grid_of_times(take):
    rows = "Patient,From,To,Mon,Tue", "Ida,home,clinic,7:30,13:00", "Max,Töölö,clinic,,7:30"
    with pytest.raises(InputError, match=r"manifest\.weekday_times"):
        take(*rows)
    assert [trip.appointment for trip in take(*rows, weekday_times="appointment").scenario.trips] == ["07:30"]


def test_what_leaves_a_rows_day_in_doubt_is_asked_about(take, tmp_path):
    def strike(book):
        book["Trips"]["A2"].font = Font(strike=True)

    with pytest.raises(InputError, match=r"row 3, .*several days"):
        take(OUT | {"Date": "2027-01-12"}, OTHER)
    with pytest.raises(InputError, match="not weekly, such as 'Every 2 weeks'"):
        take(OUT | {"Days": "Mon", "Frequency": "Every 2 weeks"})
    with pytest.raises(InputError, match="row 2: is struck through"):
        add_manifest(day(), workbook(tmp_path / "trips.xlsx", strike, Trips=[list(OUT), list(OUT.values())]))


@pytest.mark.parametrize(
    ("title", "warns"), [("Trips for 12 January 2027", True), ("Tue", True), ("Rides 1/11/2027", False)]
)
def test_undated_rows_under_another_days_title_are_warned_of(take, title, warns):
    assert (
        any("CHECK THE DAY" in note for note in take(title, "From,To,PU Time", "home,clinic,8:00").notes)
        == warns
    )
