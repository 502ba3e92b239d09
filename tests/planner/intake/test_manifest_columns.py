import json
from itertools import product

import pytest

from messages.errors import InputError
from planner.intake.layouts import NO_MAPPING, Recogniser
from tests.planner.intake.files import BACK, OUT, fields, given_fields, layout

CHAIR_AND_SEAT = {"wheelchair": 1, "seat": 1}


def field_of(title, *values):
    return next(
        iter(Recogniser(layout(), NO_MAPPING, "").recognise([title], [values], len(values)).columns), None
    )


def pasted(refusal):
    """The lines at the end of a message, as a user would paste them into the scenario's manifest."""
    return json.loads(
        "{" + "".join(line for line in str(refusal.value).splitlines() if line.startswith("  ")) + "}"
    )


def test_a_fields_own_name_is_its_heading():
    needs_values = {"home", "facility", "direction", "active", "passengers", "aid"}
    assert [name for name in fields() if field_of(name) != name and name not in needs_values] == []


@pytest.mark.parametrize(
    ("field", "parts"),
    [
        (
            "from_address",
            [("PU", "Pick-up", "From", "Origin", "Collection"), ("Address", "Addr", "Street", "Address 1")],
        ),
        (
            "to",
            [("DO", "Drop off", "To", "Dest", "Delivery"), ("Place", "Location", "Name", "Facility", "Site")],
        ),
        ("pickup_time", [("", "Scheduled", "Requested", "Est."), ("P/U", "Pick Up"), ("Time", "Date/Time")]),
        ("latest_dropoff", [("DO", "Dropoff"), ("Latest", "Until", "By", "Window End")]),
        ("earliest_ready", [("Ready",), ("Earliest", "From", "After", "Window Start")]),
        ("name", [("Patient", "Member's", "Passenger", "Rider", "Client"), ("Name", "")]),
        ("max_ride_s", [("Max Ride", "Maximum Ride Time", "Ride Limit"), ("(s)", "sec")]),
    ],
)
def test_a_heading_is_known_by_its_words_however_they_are_spaced(field, parts):
    for words in product(*parts):
        for title in (" ".join(words), "_".join(words).upper(), "".join(words)):
            assert field_of(title) == field, title


@pytest.mark.parametrize(
    "title",
    ["Actual Pickup Time", "Driver ID", "Driver Name", "Billing Status", "Date of Birth", "Doctor Phone"],
)
def test_a_heading_with_a_word_that_changes_its_meaning_is_not_read(title):
    assert field_of(title, "08:00") is None


@pytest.mark.parametrize(
    ("row", "needs"),
    [
        ({"Escorts": "1", "Attendants": "1"}, {"seat": 3}),
        ({"Adult Escorts": "1", "Child Escorts": "2", "PCA": "Y"}, {"seat": 5}),
        ({"Escort Flag": "Y", "Number of Escorts": "2"}, {"seat": 3}),
        ({"Total Passengers": "2", "PCA": "1", "Wheelchair Count": "1"}, CHAIR_AND_SEAT),
        ({"# of Riders": "3"}, {"seat": 3}),
        ({"Escort Name": "Leena Näyte"}, {"seat": 2}),
        ({"Space Types": "WC1,AM1", "Passenger Types": "CLI1,PCA1"}, CHAIR_AND_SEAT),
        ({"Transport Mode": "Electric Wheel Chair"}, {"wheelchair": 1}),
        ({"Vehicle": "Wheelchair Van"}, {"wheelchair": 1}),
        ({"Special Needs": "Oxygen, wheelchair, speaks Swedish"}, {"wheelchair": 1}),
        ({"W/C": "Manual"}, {"wheelchair": 1}),
        ({"Stretcher Required": "yes"}, {"stretcher": 1}),
        ({"Mobility": "Ambulatory - Door to Door", "Vehicle Type": "P7"}, {"seat": 1}),
        ({"Mobility": "No wheelchair", "Special Needs": "no escort"}, {"seat": 1}),
        ({"Mobility": "AMB w/ cane"}, {"seat": 1}),
        ({"Mobility": "WC+1"}, CHAIR_AND_SEAT),
        ({"Mobility": "Ambulette + 2 escorts"}, {"wheelchair": 1, "seat": 2}),
        ({"Adult Escorts": "1", "Child Escorts": "1", "Total Escorts": "2"}, {"seat": 3}),
        ({"Escort Name": "None"}, {"seat": 1}),
        ({"Accompanied": "Yes"}, {"seat": 2}),
        ({"Notes": "No wheelchair needed"}, {"seat": 1}),
    ],
)
def test_room_is_added_up_from_every_column_that_asks_for_it(take, row, needs):
    assert take(OUT | row).scenario.trips[0].needs == needs


@pytest.mark.parametrize(
    ("title", "value", "what", "field"),
    [
        ("Kuljetus", "WC", "mobility codes", "mobility"),
        ("Sonstiges", "uses her own wheelchair", "mobility needs", "special_needs"),
        ("Rollstuhl", "ja", "mobility needs", "wheelchair"),
        ("Lift needed", "Y", "mobility needs", "wheelchair"),
        ("Transport Type", "P7", "mobility codes", "mobility"),
        ("Klo", "8:30", "times", "pickup_time or appointment"),
        ("Time", "0830", "times", "pickup_time or appointment"),
        ("New PU Time", "8:30", "times", "pickup_time"),
        ("Own Chair", "Y", "mobility needs", "wheelchair"),
        ("Category", "C1", "mobility codes", "mobility"),
        ("On Hold", "Y", "trips that are on hold", "cancelled or active"),
        ("Days Off", "Mon", "weekdays", None),
        ("Return Address", "Mallitie 2", "more places", None),
        ("Estado", "Cancelado", "cancellations", "status"),
        ("Marital Status", "Widowed", None, None),
        ("Giorno", "11.01.2027", "dates", "date"),
        ("Turno", "Mon/Wed/Fri", "weekdays", "days"),
        ("Lapset", "1", "head counts", "guests"),
        ("Passengers", "0", None, None),
        ("Tila", "Late cancel", "cancellations", "status"),
        ("DOB", "1950-03-04", None, None),
        ("Copay", "2", None, None),
        ("Provider", "Example Wheelchair Transport", None, None),
        ("Actual Dropoff Time", "8:41", None, None),
    ],
)
def test_an_unread_column_that_may_change_the_ride_stops_the_plan(take, title, value, what, field):
    row = OUT | {title: value}
    if what is None:
        assert any(f"not used: {title!r}" in note for note in take(row).notes)
        return
    with pytest.raises(InputError, match=f"column D .*: seems to hold {what}") as refusal:
        take(row)
    assert pasted(refusal) == {"columns": {title: field}}
    assert given_fields(take(row, columns={title: None}).scenario.trips[0]) == {}


def test_one_code_far_down_a_column_is_seen(take):
    rows = [OUT | {"Trip ID": f"t{number}", "Muuta": "W/C" * (number == 1_100)} for number in range(1_200)]
    with pytest.raises(InputError, match="mobility codes, such as 'W/C'"):
        take(*rows)


def test_headings_in_another_language_are_refused_with_lines_that_read_the_file(take):
    text = "Name,Von,Nach,Abholung,Art,Begleitung,", "Ida Invented,home,clinic,8:30,Rollstuhl,1,cancelled?"
    with pytest.raises(InputError) as refusal:
        take(*text)
    columns = pasted(refusal)["columns"]
    assert columns.pop("column G") == "notes"
    with pytest.raises(InputError, match="'pickup_time or appointment' is not a field"):
        take(*text, columns=columns)
    [trip] = take(*text, columns=columns | {"column G": None, "Abholung": "pickup_time"}).scenario.trips
    assert (trip.origin, trip.destination, trip.pickup) == ("home", "clinic", ("08:15", "08:45"))
    assert trip.needs == CHAIR_AND_SEAT


def test_a_mapping_adds_to_the_columns_that_add_up_and_is_kept_in_the_lines(take):
    row = OUT | {"Guests": "1", "Lapset": "2"}
    assert take(row, columns={"Lapset": "guests"}).scenario.trips[0].needs == {"seat": 4}
    with pytest.raises(InputError) as refusal:
        take(row | {"Klo": "8:00"}, columns={"Lapset": "guests"})
    assert pasted(refusal) == {"columns": {"Lapset": "guests", "Klo": "pickup_time or appointment"}}


def test_a_mapping_for_another_file_leaves_the_usual_heading_alone(take):
    assert take(OUT | {"Appt Time": "9:00"}, columns={"Termin": "appointment"}).scenario.trips[0].appointment


def test_repeated_headings_belong_to_the_place_before_them(take):
    header = "ID,Address,Lat,Lon,Comments,Drop off address,Lat,Lon,Comments"
    scenario, _ = take(header, "1,Esimerkkikuja 1,60.171,24.951,Ring,Mallitie 2,60.172,24.952,Bring card")
    [trip] = scenario.trips
    assert [scenario.places[end].position for end in (trip.origin, trip.destination)] == [
        (60.171, 24.951),
        (60.172, 24.952),
    ]
    assert trip.notes == "Ring; Bring card"


def test_a_header_of_two_rows(take):
    [trip] = take(
        ",Pickup,,Dropoff,", "ID,Time,Location,Time,Location", "1,8:00,home,9:00,clinic"
    ).scenario.trips
    assert (trip.origin, trip.pickup[0], trip.destination, trip.dropoff[1]) == (
        "home",
        "07:45",
        "clinic",
        "09:00",
    )


def test_of_several_ids_and_names_the_trips_and_the_patients_count(take):
    row = {
        "Client": "Broker Ltd",
        "MemberName": "Ida Invented",
        "Confirmation Number": "C7",
        "Acme Trip ID": "9",
    }
    [trip] = take({"Trip Number": "1", "From": "home", "To": "clinic"} | row).scenario.trips
    assert (trip.id, trip.name) == ("1", "Ida Invented")


@pytest.mark.parametrize("columns", [{}, {"Time": "appointment"}])
def test_one_time_is_the_appointment_going_and_the_pick_up_coming_back(take, columns):
    rows = OUT | {"Time": "0930", "Trip Type": "T"}, BACK | {"Time": "1130", "Trip Type": "F"}
    outward, back = take(*rows, columns=columns).scenario.trips
    assert given_fields(outward) == {"appointment": "09:30"}
    assert given_fields(back) == {"pickup": ["11:30", "12:00"], "return_of": "t1"}


def test_the_home_and_the_clinic_change_ends_with_the_direction(take):
    row = {"Patient": "Ida Invented", "Home Address": "Siltasaarenkatu 4", "Clinic": "clinic"}
    trips = take(row | {"Direction": "To"}, row | {"Direction": "From"}).scenario.trips
    assert [(trip.origin, trip.destination) for trip in trips] == [("home", "clinic"), ("clinic", "home")]
    assert take(row | {"Journey Type": "Discharge"}).scenario.trips[0].origin == "clinic"
    with pytest.raises(InputError, match=r"row 3: .*nothing says which way"):
        take(row, row)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"Notes": "Uses a wheelchair"}, "no column asks for one"),
        ({"Comments": "CANCELLED - in hospital"}, "says that the trip is cancelled"),
        ({"Special Needs": "Bariatric WC"}, "no column asks for one"),
        ({"Notes": "No stairs, needs lift"}, "no column asks for one"),
        ({"Name": "Ida Invented (WC)"}, "no column asks for one"),
        ({"Name": "CANCELLED - Ida Invented"}, "says that the trip is cancelled"),
        ({"Cancelled": "Pending"}, "does not say whether"),
        ({"Cancellation Status": "Denied"}, "does not say whether"),
        ({"Mobility": "No walking"}, "not a known mobility code"),
        ({"PU Time": "2027-01-11 08:00-08:30"}, "may be a range or have an offset"),
        ({"Ambulatory": "N"}, "does not walk"),
        ({"Mobility": "Ambulatory", "Vehicle Type": "Wheelchair van"}, "said to walk"),
        ({"Trip Type": "Round Trip"}, "no row brings the patient back"),
        ({"Date": "2027-01-11 08:30"}, "holds a time, but not which one"),
        ({"Vehicle ID": "bus-9"}, "not one of the scenario's vehicles, van"),
        ({"LOS": "Non-ambulatory"}, "not a known mobility code"),
    ],
)
def test_a_row_that_says_two_things_is_asked_about(take, row, cause):
    with pytest.raises(InputError, match=f"row 2, column .*{cause}"):
        take(OUT | row)


def test_an_unknown_code_comes_with_lines_that_give_it_a_meaning(take):
    with pytest.raises(InputError) as refusal:
        take(OUT | {"LOS": "P7"})
    assert take(OUT | {"LOS": "P7"}, **pasted(refusal)).scenario.trips[0].needs == {"wheelchair": 1}
