import pytest

from messages.errors import InputError
from planner.planning import make_plan
from planner.roads.travel import Travel
from tests.planner.intake.files import PLACES, day

HEADER = "Trip ID,Patient,From,To,PU Time,Appt Time,Trip Date"
MONDAY, TUESDAY = "2027-01-11", "2027-01-12"
HALF_PAST_MIDNIGHT = f"{TUESDAY}T00:30:00+02:00"


def links(imported):
    return {trip.id: trip.return_of for trip in imported.scenario.trips}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            ["c,Ida,Töölö,home,11:30", "a,Ida,home,clinic,,9:00", "b,Ida,clinic,Töölö,10:15"],
            {"a": None, "b": "a", "c": "b"},
        ),
        (
            ["1A,,home,clinic,8:00", "1B,,clinic,Töölö,10:00", "1C,,Töölö,home,11:00"],
            {"1A": None, "1B": "1A", "1C": "1B"},
        ),
        (["a,Ida,home,clinic,8:00", "b,Ida,Töölö,home,11:00"], {"a": None, "b": "a"}),
        (
            [
                "a,Ida,home,clinic,8:00",
                "b,Ida,clinic,home,10:00",
                "c,Ida,home,clinic,14:00",
                "d,Ida,clinic,home,16:00",
            ],
            {"a": None, "b": "a", "c": None, "d": "c"},
        ),
        (
            [
                "a,Ida,home,clinic,8:00",
                "b,Ida,Töölö,clinic,8:10",
                "c,Ida,clinic,Töölö,12:00",
                "d,Ida,clinic,home,12:10",
            ],
            {"a": None, "b": None, "c": "b", "d": "a"},
        ),
        (
            ["a,Ida,home,clinic,6:00", "b,Ida,home,Töölö,13:00", "c,Ida,Töölö,home,15:00"],
            {"a": None, "b": None, "c": "b"},
        ),
        (
            ["a,Ida,clinic,Töölö,8:00", "b,Ida,Töölö,depot,13:00", "c,Ida,depot,Töölö,15:00"],
            {"a": None, "b": None, "c": "b"},
        ),
        (
            [
                "a,Ida,home,clinic,8:00",
                "b,Ida,clinic,depot,9:00",
                "c,Ida,depot,clinic,10:00",
                "d,Ida,clinic,home,11:00",
            ],
            {"a": None, "b": "a", "c": "b", "d": "c"},
        ),
        (["a,Ida,home,clinic,8:00", "b,Ida,clinic,depot,9:00"], {"a": None, "b": "a"}),
        (["a,Ida,home,clinic,8:00", "b,,clinic,home,9:00"], {"a": None, "b": "a"}),
        (["a,Ida,clinic,Töölö,13:00", "b,Ida,Töölö,clinic,04:45"], {"a": "b", "b": None}),
        (["a,Ida,home,clinic,8:00", "b,Max,clinic,Töölö,10:00"], {"a": None, "b": None}),
    ],
    ids=[
        "three legs",
        "by id",
        "walks between",
        "two outings",
        "namesakes",
        "no way home at first",
        "a way home first",
        "an errand",
        "one way",
        "the name once",
        "an early start",
        "strangers",
    ],
)
def test_a_patients_legs_form_one_chain(take, rows, expected):
    assert links(take(HEADER, *rows)) == expected


@pytest.mark.parametrize(("shift_ends", "served"), [("23:00", 24), ("19:00", 0)])
def test_a_long_chain_is_served_whole_or_not_at_all(take, shift_ends, served):
    stops = ["home", *["clinic", "Töölö"] * 11, "depot", "home"]
    rows = [f"t{n},Ida,{stops[n]},{stops[n + 1]},{8 + n // 2}:{n % 2 * 3}0" for n in range(24)]
    legs = [
        {"from": a, "to": b, "metres": 900, "seconds": [60, 90]} for a in PLACES for b in PLACES if a != b
    ]
    van = {"id": "van", "start": "depot", "shift": ["07:00", shift_ends]}
    scenario, _ = take(HEADER, *rows, scenario=day(vehicles=[van], legs=legs))
    assert len(make_plan(scenario, Travel(scenario), iterations=50).served) == served


@pytest.mark.parametrize(
    "rows",
    [
        [f"a,Ida,home,clinic,,20:00,{MONDAY}", f"b,Ida,clinic,home,00:30,,{TUESDAY}"],
        [f"a,Ida,home,clinic,,20:00,{MONDAY}", f"b,Ida,clinic,home,00:30,,{MONDAY}"],
        ["a,Ida,home,clinic,,8:00 PM", "b,Ida,clinic,home,12:30 AM"],
        [f"b,Ida,clinic,home,{TUESDAY} 00:30", "a,Ida,home,clinic,,20:00"],
    ],
    ids=["its own date", "the evening's date", "no date", "a date in the time"],
)
def test_a_return_after_midnight_belongs_to_its_evening(take, rows):
    back = take(HEADER, *rows).scenario.trip_by_id["b"]
    assert (back.return_of, back.pickup[0]) == ("a", HALF_PAST_MIDNIGHT)


def test_each_night_of_a_week_is_planned_once(take):
    rows = [f"out{n},Ida,home,clinic,,20:00,2027-01-{n}" for n in (11, 12)]
    rows += [f"back{n},Ida,clinic,home,00:30,,2027-01-{n + 1}" for n in (11, 12)]
    rows.sort(key=lambda row: (row[-2:], row[0]))
    assert links(take(HEADER, *rows)) == {"out11": None, "back11": "out11"}
    assert links(take(HEADER, *rows, scenario=day(date=TUESDAY))) == {"out12": None, "back12": "out12"}


@pytest.mark.parametrize("days", ["MWF", "TTS"])
def test_a_standing_order_comes_back_after_midnight(take, days):
    rows = "ID,Patient,From,To,PU Time,Days", "a,Ida,home,clinic,19:30,MWF", f"b,Ida,clinic,home,00:30,{days}"
    assert take(*rows).scenario.trip_by_id["b"].pickup[0] == HALF_PAST_MIDNIGHT


@pytest.mark.parametrize("times", ["04:30,05:00", "04:30,", "03:00,03:30"])
def test_an_early_start_is_not_the_end_of_the_night_before(take, times):
    rows = f"a,Ida,clinic,Töölö,18:00,,{MONDAY}", f"b,Ida,Töölö,clinic,{times},{TUESDAY}"
    assert links(take(HEADER, *rows)) == {"a": None}
    assert links(take(HEADER, *rows, scenario=day(date=TUESDAY))) == {"b": None}


def test_needs_that_are_written_once_hold_for_the_way_back(take):
    rows = "Name,From,To,PU Time,Mobility,Escorts", "Ida,home,clinic,9:00,WC,1", "Ida,clinic,home,12:00,,"
    assert [trip.needs for trip in take(*rows).scenario.trips] == [{"wheelchair": 1, "seat": 1}] * 2


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["From,To,Appt Time,Return Time", "home,clinic,9:30,1:30"], "seems to mean the afternoon"),
        (
            ["Name,From,To,PU Time", "Ida,home,clinic,9:30", "Ida,clinic,home,1:30"],
            "seems to mean the afternoon",
        ),
        (
            ["Name,From,To,Direction", "Ida,home,clinic,To", "Ida,home,clinic,Return"],
            "places are not swapped",
        ),
    ],
)
def test_a_slip_on_the_way_back_is_asked_about(take, rows, cause):
    with pytest.raises(InputError, match=cause):
        take(*rows, scenario=day(vehicles=[{"id": "van", "start": "depot", "shift": ["07:00", "18:00"]}]))


def test_a_morning_return_is_tonights_only_if_a_shift_runs_so_long(take):
    rows = f"a,Ida,home,clinic,,21:00,{MONDAY}", f"b,Ida,clinic,home,6:00,,{TUESDAY}"
    imported = take(HEADER, *rows)
    assert links(imported) == {"a": None}
    assert any("tomorrow's plan must have it" in note for note in imported.notes)
    night = {"id": "van", "start": "depot", "shift": ["20:00", f"{TUESDAY}T07:00:00+02:00"]}
    assert links(take(HEADER, *rows, scenario=day(vehicles=[night]))) == {"a": None, "b": "a"}


def test_an_undated_night_leg_that_is_listed_first_is_asked_about(take):
    with pytest.raises(InputError, match="this morning or after midnight"):
        take("Patient,From,To,PU Time", "Ida,clinic,home,00:30", "Ida,home,clinic,19:30")


def test_times_of_one_row_cross_midnight(take):
    [trip] = take(HEADER, "a,Ida,home,clinic,23:50,00:30").scenario.trips
    assert trip.appointment == HALF_PAST_MIDNIGHT
    [trip] = take("From,To,PU Time,Appt Time,Appt Date", f"home,clinic,23:50,00:30,{TUESDAY}").scenario.trips
    assert (trip.pickup[0], trip.appointment) == ("23:35", HALF_PAST_MIDNIGHT)
    _, back = take("From,To,Appt Time,Return Time", "home,clinic,20:00,00:30").scenario.trips
    assert back.pickup[0] == HALF_PAST_MIDNIGHT


@pytest.mark.parametrize("times", ["", ",9:00", "23:59", "00:00"])
def test_a_return_with_no_time_never_leaves_before_the_treatment_is_over(take, times):
    rows = HEADER, "a,Ida,home,clinic,,9:00", f"b,Ida,clinic,home,{times}"
    assert take(*rows, treatment_s=[3_600, 7_200]).scenario.trip_by_id["b"].ready == ("10:00", "11:00")
    with pytest.raises(InputError, match=r"row 3.*manifest\.treatment_s"):
        take(*rows)
