import datetime as dt
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from messages.errors import InputError
from messages.plan import read_plan
from planner.intake.manifest.reading import add_manifest
from planner.roads.loading import load_map
from tests.planner.intake.files import BACK, OUT, day, fields, given_fields, workbook, write
from tests.scenarios import EXAMPLES


def test_a_broker_style_manifest(tmp_path):
    path = tmp_path / "trips.csv"
    path.write_text(
        "TRIP NUMBER;APPOINTMENT DATE;APPOINTMENT TIME;PU TIME;PICKUP ADDRESS;DELIVERY ADDRESS;GUESTS;"
        "ATTENDANT FLAG;MOBILITY FACTORS;LEVEL OF SERVICE;WILL CALL FLAG;COPAY\n"
        "71-A;11.01.2027;9:00 AM;8:15 AM;60,1712 24,9533;Clinic;1;Y;Oxygen;WC;N;5\n"
        "71-B;11.01.2027;9:00 AM;1:00 PM;Clinic;60,1712 24,9533;1;Y;Oxygen;WC;Y;5\n"
    )
    scenario, notes = add_manifest(day(), path)
    party = {"notes": "Oxygen", "needs": {"wheelchair": 1, "seat": 2}}
    assert list(map(given_fields, scenario.trips)) == [
        party | {"pickup": ["08:00", "08:30"], "appointment": "09:00"},
        party | {"return_of": "71-A", "ready": ["13:00", "14:00"], "pickup_within_s": 3_600},
    ]
    assert scenario.places[scenario.trips[1].destination].position == (60.1712, 24.9533)
    for told in (
        "not used: 'COPAY'",
        "day first",
        "15 min before",
        "as the return",
        "up to 1 h",
        "within 1 h",
        "2 trips for Monday 2027-01-11: 2 with a wheelchair, 4 companions, 1 return, 1 will-call",
    ):
        assert any(told in note for note in notes), told


def test_a_workbook_with_typed_cells_reads_like_its_csv(take, tmp_path):
    header = ["Trip ID", "Trip Date", "From", "To", "Appt Time", "Max Ride", "Private"]
    typed = [7, dt.date(2027, 1, 11), "home", "clinic", dt.time(9, 20), dt.timedelta(minutes=40), True]
    written = ["7", "2027-01-11", "home", "clinic", "9:20 am", "40", "yes"]
    path = workbook(tmp_path / "trips.xlsx", Monday=[["Rides"], [], header, typed])
    assert (
        add_manifest(day(), path).scenario == take(dict(zip(header, written, strict=True)), scenario=day())[0]
    )


@pytest.mark.parametrize(
    ("row", "fields"),
    [
        (
            {"Earliest PU Time": "8:00", "Latest PU Time": "8:20", "PU Time": "8:10"},
            {"pickup": ["08:00", "08:20"]},
        ),
        ({"PU Time": "8:00 - 8:20"}, {"pickup": ["08:00", "08:20"]}),
        ({"Pickup": "8:10", "Latest PU Time": "8:15"}, {"pickup": ["07:55", "08:15"]}),
        ({"DO Time": "9:00"}, {"dropoff": [None, "09:00"]}),
        ({"DO Time": "8:50", "Appt Time": "9:00"}, {"dropoff": ["08:20", "08:50"]}),
        ({"Appt Time": "2027-01-11T07:00:00Z"}, {"appointment": "09:00"}),
        (
            {"Earliest PU Time": "23:30", "Trip Date": "2027-01-11", "DO Time": "2027-01-12 00:30"},
            {"pickup": ["23:30", None], "dropoff": [None, "2027-01-12T00:30:00+02:00"]},
        ),
        (
            {"Ready": "11:00-11:40", "Pickup Within": "20"},
            {"ready": ["11:00", "11:40"], "pickup_within_s": 1_200},
        ),
        ({"PU Time": "8:00-8:30 AM"}, {"pickup": ["08:00", "08:30"]}),
        ({"PU Time": "11:45 to 12:15 pm"}, {"pickup": ["11:45", "12:15"]}),
        ({"PU Time": "1-2pm"}, {"pickup": ["13:00", "14:00"]}),
        ({"PU Time": "01/11/2027 08:00-08:30"}, {"pickup": ["08:00", "08:30"]}),
        ({"PU Time": "23:45-00:15"}, {"pickup": ["23:45", "2027-01-12T00:15:00+02:00"]}),
        ({"PU Time": "00:00", "Appt Time": "9:00"}, {"appointment": "09:00"}),
        ({"PU Time": "14:00", "Appt Time": "23:59"}, {"pickup": ["13:45", "14:15"]}),
        ({"Appt Time": "2:30", "AM/PM": "PM"}, {"appointment": "14:30"}),
        ({"Appt Time (UTC)": "2027-01-11 07:00"}, {"appointment": "09:00"}),
        (
            {"Pickup Date": "2027-01-11 09:00", "Appointment Date": "2027-01-11 09:30"},
            {"pickup": ["08:45", "09:15"], "appointment": "09:30"},
        ),
        ({"Pickup Date": "2027-01-11 00:00:00", "Appt Time": "9:30"}, {"appointment": "09:30"}),
        ({"Requested Pickup Time": "8:00", "Promised Pickup Time": "8:20"}, {"pickup": ["08:05", "08:35"]}),
        ({"Requested Pickup Time": "8:00", "Promised Pickup Time": ""}, {"pickup": ["07:45", "08:15"]}),
        ({"Van": "VAN"}, {"vehicle": "van"}),
        ({"Vehicle": "TBD"}, {}),
        ({"LOS": "Stretcher", "Attendant Flag": "2"}, {"needs": {"stretcher": 1, "seat": 2}}),
        ({"LOS": "AMB", "Mobility Factors": "w/c"}, {"needs": {"wheelchair": 1}}),
        ({"LOS": "bariatric"}, {"needs": {"Bariatric": 1}}),
        ({"Needs": "wheelchair: 1; 2 seats"}, {"needs": {"wheelchair": 1, "seat": 2}}),
        ({"Wheelchair": "N", "Guests": "2"}, {"needs": {"seat": 3}}),
        ({"First Name": "Aino", "Last Name": "Satu", "Phone": "555"}, {"name": "Aino Satu", "notes": "555"}),
        (
            {
                "max_ride_s": "900",
                "Max Wait (min)": "2,5",
                "Boarding": "90 s",
                "Ride Factor": "1.5",
                "Priority": "2",
            },
            {"max_ride_s": 900, "max_wait_s": 150, "boarding_s": 90, "max_ride_factor": 1.5, "priority": 2},
        ),
    ],
)
def test_what_a_row_means(take, row, fields):
    [trip] = take(OUT | row).scenario.trips
    assert given_fields(trip) == fields


def test_a_row_overrides_its_mobility_code_which_overrides_the_defaults(take):
    rows = [{"LOS": "A"}, {"LOS": "WC"}, {"LOS": "XL"}, {"LOS": "WC", "boarding_s": "5"}]
    scenario, _ = take(
        *(OUT | {"Trip ID": number} | row for number, row in enumerate(rows)),
        defaults={"boarding_s": 60, "max_ride_s": 1_800},
        mobility={"wheelchair": {"boarding_s": 240}, "XL": {"needs": {"wheelchair": 2}}},
    )
    assert [trip.boarding_s for trip in scenario.trips] == [60, 240, 60, 5]
    assert {trip.max_ride_s for trip in scenario.trips} == {1_800}
    assert scenario.trips[2].needs == {"wheelchair": 2}


def test_a_tag_in_another_case_still_keeps_patients_apart(take):
    scenario = day(incompatible=[["radiotherapy", "pregnant"]])
    assert take(OUT | {"Tags": "Pregnant; VIP"}, scenario=scenario).scenario.trips[0].tags == (
        "pregnant",
        "VIP",
    )


def test_the_users_own_headings(take):
    row = {"Fahrt": "7", "Von": "home", "Nach": "clinic", "Trip ID": "other", "Priority": "urgent"}
    columns = {"Fahrt": "id", "Von": "from", "Nach": "to", "Priority": None, "Termin": "appointment"}
    scenario, notes = take(row, columns=columns)
    assert [(trip.id, trip.origin, trip.priority) for trip in scenario.trips] == [("7", "home", 0)]
    assert any("no column 'Termin'" in note for note in notes)
    with pytest.raises(InputError, match="did you mean 'appointment'"):
        take(row, columns={"Termin": "apointment"})


def test_other_days_and_cancelled_trips_are_left_out_and_told(take):
    scenario, notes = take(
        OUT | {"Trip Date": "01/11/2027"},
        OUT | {"Trip Date": "01/13/2027", "From": "not looked at"},
        BACK | {"Trip Date": "01/11/2027", "Status": "Cancelled"},
    )
    assert [trip.id for trip in scenario.trips] == ["t1"]
    assert notes[0].endswith("row 4: left out, as cancelled")
    assert notes[1].endswith("row 3: left out, as for 2027-01-13 and not 2027-01-11")
    assert notes[-1].endswith("2 rows left out: 1 cancelled, 1 for other days")


def test_a_date_order_can_be_set(take):
    assert take(OUT | {"Trip Date": "11/01/2027"}, date_order="day_first").scenario.trips


def test_undated_sheets_are_not_merged_into_one_day(tmp_path):
    sheets = {"Mon": [list(OUT), list(OUT.values())], "Tue": [list(BACK), list(BACK.values())]}
    path = workbook(tmp_path / "week.xlsx", **sheets)
    with pytest.raises(InputError, match=r"manifest\.sheets"):
        add_manifest(day(), path)
    assert [trip.id for trip in add_manifest(day(manifest={"sheets": ["Tue"]}), path).scenario.trips] == [
        "t2"
    ]


@pytest.mark.parametrize(("name", "paired"), [("Aino", "t1"), ("Eino", None)])
def test_a_return_is_the_same_patients_later_trip_back(take, name, paired):
    back, _ = take(
        BACK | {"Patient": name, "PU Time": "12:00"}, OUT | {"Patient": "Aino", "Appt Time": "9:00"}
    ).scenario.trips
    assert back.return_of == paired
    assert back.pickup == (("12:00", "12:30") if paired else ("11:45", "12:15"))


def test_legs_that_share_an_id(take):
    trips = take(OUT | {"Leg": "A"}, BACK | {"Trip ID": "t1", "Leg": "B"}).scenario.trips
    assert [(trip.id, trip.return_of) for trip in trips] == [("t1-A", None), ("t1-B", "t1-A")]


@pytest.mark.parametrize(
    "rows",
    [
        [OUT | {"Appt Time": "9:00", "Return Time": "Will call"}],
        [OUT | {"Appt Time": "9:00"}, BACK | {"PU Time": "23:59", "Will Call Flag": "Y"}],
    ],
)
def test_a_will_call_with_no_time_is_ready_after_the_treatment(take, rows):
    outward, back = take(*rows, treatment_s=[3_600, 7_200]).scenario.trips
    assert (outward.ready, back.ready) == (None, ("10:00", "11:00"))
    assert (back.origin, back.destination, back.return_of) == ("clinic", "home", "t1")
    with pytest.raises(InputError, match="will-call with no earliest time"):
        take(*rows)


@pytest.mark.parametrize("text", ["home", "HOME", "siltasaarenkatu  4", "60.177, 24.950"])
def test_a_place_of_the_scenario_is_found_by_name_address_or_position(take, text):
    assert take(OUT | {"From": text}).scenario.trips[0].origin == "home"


def test_a_new_place_is_shared_and_its_name_gives_no_address_away(take):
    spot = {"From": "Secret Street 1", "PU Lat": "60,171", "PU Lon": "24,953"}
    scenario, _ = take(OUT | spot, OUT | spot | {"Trip ID": "t2"})
    assert {trip.origin for trip in scenario.trips} == {"t1-from"}
    assert scenario.places["t1-from"].address == "Secret Street 1"


def test_addresses_are_found_on_the_map(take):
    helsinki = load_map("helsinki")
    scenario, _ = take(OUT | {"From": "Mikonkatu 7", "PU City": "Helsinki"}, road_map=helsinki)
    assert scenario.places["t1-from"].position == pytest.approx((60.1695, 24.9457), abs=0.0005)
    with pytest.raises(InputError, match="nor an address on the map; did you mean 'Mikonkatu 7"):
        take(OUT | {"From": "Mikkonkatu 7"}, road_map=helsinki)


def test_rows_that_are_off_the_map_are_listed_with_the_other_bad_rows(take):
    at_sea = {"From": "", "PU Lat": "60.10", "PU Lon": "24.95"}
    rows = OUT | at_sea, BACK | {"PU Time": "soon"}, OUT | at_sea | {"Trip ID": "t3"}
    with pytest.raises(InputError) as refusal:
        take(*rows, road_map=load_map("helsinki"))
    first, second, third = str(refusal.value).splitlines()
    assert "trips.csv: row 2, column D ('PU Lat'): is 7.1 km from the nearest road" in first
    assert ("row 3" in second, "row 4" in third) == (True, True)


BAD_ROWS = [
    ({"Trip Date": "02/11/2027"}, "Trip Date", "ambiguous"),
    ({"From": "clinik"}, "From", "did you mean 'clinic'"),
    ({"To": ""}, "To", "is empty"),
    ({"From": "24.95, 60.17"}, "From", "latitude first"),
    ({"PU Lat": "60.17"}, "PU Lat", "both latitude and longitude"),
    ({"PU Lat": "60.2", "PU Lon": "24.95"}, "From", "km from it"),
    ({"Trip ID": "r0"}, "Trip ID", "id of row 2 too"),
    ({"Trip ID": ""}, "Trip ID", "is empty"),
    ({"Trip ID": "1.23457E+14"}, "Trip ID", "rounded by a spreadsheet"),
    ({"PU Time": "8:75"}, "PU Time", "not a date or a time"),
    ({"PU Time": "2:30", "Appt Time": "3:00 PM"}, "PU Time", "no AM or PM"),
    ({"PU Time": "14:00", "Appt Time": "13:00"}, "Appt Time", "before the earliest pick-up"),
    ({"Earliest PU Time": "14:00", "Latest PU Time": "13:00"}, "Earliest PU Time", "reversed"),
    ({"LOS": "ZZ"}, "LOS", "not a known mobility code"),
    ({"Guests": "-1"}, "Guests", "not a count"),
    ({"Will Call Flag": "maybe"}, "Will Call Flag", "neither yes nor no"),
    ({"max_ride_s": "-5"}, "max_ride_s", "greater than or equal to 0"),
    ({"Return Of": "nobody"}, "Return Of", "not one of the trips"),
]


def test_all_bad_rows_are_listed_at_once_each_with_its_column(take):
    with pytest.raises(InputError) as refused:
        take(*(OUT | {"Trip ID": f"r{number}"} | row for number, (row, _, _) in enumerate(BAD_ROWS)))
    *lines, cure = (line for line in str(refused.value).splitlines() if not line.startswith("  "))
    assert "manifest.mobility" in cure
    for number, (line, (_, column, cause)) in enumerate(zip(lines, BAD_ROWS, strict=True), 2):
        assert f"trips.csv: row {number}, column" in line
        assert f"({column!r})" in line
        assert cause in line


def test_a_manifest_with_nothing_for_the_day_is_refused(take):
    with pytest.raises(InputError, match="holds no trips for 2027-01-11"):
        take(OUT | {"Trip Date": "2027-01-12"})


ODD_CELLS = [
    *("", "Y", "0", "-1", "1e400", "9" * 400, "8:00", "24:00", "8:00-7:00", "will call", "t1", "t2", "home"),
    *(
        "9999-12-31 24:00",
        "0001-01-01 00:00+14:00",
        "2027-01-20 08:00",
        "91.5, 181.5",
        "a\x07b",
        "wc",
        "46398.5",
    ),
]


@settings(max_examples=50)
@given(
    st.lists(st.dictionaries(st.sampled_from(fields()), st.sampled_from(ODD_CELLS)), min_size=2, max_size=2)
)
def test_any_cells_give_trips_or_a_message_that_names_the_file(tmp_path_factory, changes):
    rows = [{"id": f"t{n}", "from": "home", "to": "clinic"} | change for n, change in enumerate(changes, 1)]
    path = write(tmp_path_factory.getbasetemp() / "odd.csv", rows)
    try:
        said = add_manifest(day(), path).notes
    except InputError as error:
        said = [line for line in str(error).splitlines() if not line.startswith("  ")]
    assert all(line.startswith(str(path)) for line in said)


def test_the_example_day_is_planned_and_exported(ridebound, tmp_path):
    folder = EXAMPLES / "day"
    finished = ridebound(
        *("plan", folder / "scenario.json", "--map", "helsinki", "--trips", folder / "trips.csv"),
        *("-o", tmp_path / "plan.json", "--run-sheets", tmp_path, "--geojson", tmp_path / "routes.geojson"),
        *("--iterations", 300),
    )
    assert finished.code == 0
    assert "will-call" in finished.err
    assert len(read_plan(tmp_path / "plan.json").scenario.trips) == 13
    assert sum(sheet.read_text("utf-8").count("Pick up") for sheet in tmp_path.glob("van-*.csv")) == 13
    features = json.loads((tmp_path / "routes.geojson").read_text("utf-8"))["features"]
    assert len(features[0]["geometry"]["coordinates"]) > 50  # it follows the streets
