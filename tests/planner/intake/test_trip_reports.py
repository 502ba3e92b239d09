"""Trip reports and drivers' logs, in the layouts of trackers, cities and paper."""

import datetime as dt
import shlex
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from messages.errors import InputError
from planner.intake.driven_legs import read_legs
from planner.intake.layouts import ColumnMapping

START, END = "2027-02-15 07:00:00", "2027-02-15 07:31:30"
ROME = ZoneInfo("Europe/Rome")


@pytest.fixture
def read(tmp_path):
    def run(text, *flags, **options):
        (tmp_path / "legs.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_legs(tmp_path / "legs.csv", mapping=ColumnMapping.of_flags(flags), **options)

    return run


def assert_is_the_drive(leg):
    assert f"{leg.departed_at:%Y-%m-%d %H:%M:%S}" == START
    assert (leg.metres, leg.seconds) == (pytest.approx(8_700, rel=0.005), pytest.approx(1_890))


@pytest.mark.parametrize(
    "text",
    [
        f"Start Time,End Time,Distance (km)|{START},{END},8.7",
        "Date,Start Time,Minutes,Km|2027-02-15,07:00,31.5,8.7",
        "Date,Time,From,To,Duration,Mileage|15 Feb 2027,7:00 AM,Mill Road,Quay,31 min 30 s,5.4 mi",
        "Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Trip Miles,Fare|"
        '02/15/2027 07:00:00 AM,02/15/2027 07:30:00 AM,"1,890",5.41,12.50',
        "Device,Start Date,Stop Duration,Idling Duration,Driving Duration,Stop Date,Distance (mi)|"
        f"van,{START},1:10:00,0:02:00,0:31:30,2027-02-15 07:33,5.41",
        f"Start,End,Idle time,Stop time,Time at location,Km|{START},{END},0:05:00,0:40:00,0:50:00,8.7",
        f"Start,Total time,Driving time,Distance in km|{START},0:50:00,0:31:30,8.7",
        "Start date,Start time,End date,End time,Start odometer (km),End odometer (km)|"
        "15.2.2027,07:00,15.2.2027,07:31:30,45210.1,45218.8",
        "Date,Time Out,Time In,Miles Out,Miles In|2/15/2027,7:00,7:31:30,45210,45215.4",
        f"Scheduled pickup,Actual pickup,Actual dropoff,Miles|2027-02-15 06:45,{START},{END},5.41",
        "Datum;Abfahrt;Ankunft;Fahrzeit;Strecke|15.02.2027;07:00;07:31:30;0:31:30;8,7 km",
        f"Departure,Departure time,Arrival,Arrival time,km|Mill Road,{START},Quay,{END},8.7",
        "Start Time,End Time,distanceMeters|Feb 15 2027 7:00AM EST,Feb 15 2027 8:31:30AM EDT,8700",
        f"Start,Duration,Distance|{START},PT31M30S,8700 m|Total,31 min,8.7 km",
        f"Start Time (EST),Duration,Distance,Distance unit|{START},0 days 00:31:30,5.41,mi",
        f"departed_at,seconds,km,DAY_TYPE,End date,End day|{START},1890,8.7,A,open,Monday",
        f"Start,Duration (mm:ss),km|{START},31:30,8.7",
        f"Start,End,Duration,km|{START},2027-02-15 07:35,31:30,8.7",
        f"Start,End,Duration,km|{START},2027-02-15 07:35,1890000,8.7",
        f"Start,End,Distance,Avg speed (mph)|{START},{END},5.41,10",
        f"Start,End,Distance,Start odometer,End odometer|{START},{END},8.7,100 km,109 km",
    ],
)
def test_a_layout_is_read_with_no_mapping(read, text):
    [leg] = read(text)
    assert_is_the_drive(leg)


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        (f"tpep_pickup_datetime,tpep_dropoff_datetime,trip_distance|{START},{END},5.41", "=miles"),
        (f"Start,Stop,Distance,DrivingDuration|{START},{END},8.7,0:31:30", "=km"),
        (f"Start,End,Start Mileage,End Mileage|{START},{END},100,105.4", "_miles"),
        (f"Start,Duration,km|{START},31:30,8.7", "mm:ss"),
        (f"Start,Minutes,km|{START},31:30,8.7", "mm:ss"),
        (f"Start,Duration,km|{START},31.5,8.7", "=minutes"),
        (f"Kiedy,Ile,Trasa|{START},31 min 30 s,8.7 km", "=distance"),
    ],
)
def test_what_the_file_does_not_show_is_asked_for_with_flags_that_work(read, text, choice):
    with pytest.raises(InputError) as refusal:
        read(text)
    [line] = [line for line in str(refusal.value).splitlines() if line.startswith("  --") and choice in line]
    assert_is_the_drive(*read(text, *shlex.split(line)[1::2]))


def test_the_users_mapping_comes_before_a_recognised_column(read):
    assert_is_the_drive(*read(f"Start,End,km,By road|{START},{END},6,5.41", "By road=miles"))
    assert_is_the_drive(*read(f"Start,End,km,Minutes|{START},{END},8.7,50", "Minutes=null"))


def test_an_idle_time_is_not_the_duration(read):
    with pytest.raises(InputError, match="has no column 'seconds'"):
        read(f"Start,Idle duration,Stop time,km|{START},0:10:00,0:20:00,8.7")


@pytest.mark.parametrize(
    ("row", "minutes"),
    [("2027-02-15,23:50,00:10", 20), ("2027-03-28,01:50,03:10", 20), ("2027-10-31,02:50,02:10", 20)],
)
def test_a_leg_may_run_through_midnight_or_a_change_of_the_clocks(read, row, minutes):
    [leg] = read(f"Date,Start,End,km|{row},8", zone=ROME)
    assert leg.seconds == minutes * 60


def test_a_heading_may_say_that_times_are_in_utc(read):
    [leg] = read(f"Start (UTC),Minutes,km|{START},20,8", zone=ROME)
    assert leg.departed_at.hour == 8


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,Start,End,km|2027-02-15,12:50,1:10,8", "row 2, column C.*before the start"),
        (f"Start,End,km|{END},{START},8", "row 2, column B.*before the start"),
        (f"Start,End,Start km,End km|{START},{END},108,100", "column D.*less than the reading"),
        (f"Start,End,km|{START},{END},8|{START},,far", "row 3, column C.*not a number"),
        (f"Start,End,km|{START},{END},8 kg", "'kg', which is not a unit"),
        (f"Start,End,Length|{START},{END},8 km|{START},{END},8", "row 3.*has no unit"),
        ("Date,Start,Minutes,km|01/02/2027,07:00,20,8", "column A.*--date-order"),
        ("Date,Start,Minutes,km|2027-02-15,1:00 PM,20,8|2027-02-15,2:00,20,8", "row 3.*no AM or PM"),
        (f"Start,Hours,Minutes,km|{START},1,5,80", "added to the minutes"),
        ("Start,Minutes,km|07:00,20,8", "not a date with a time"),
        (f"Start,End,km|{START},{END},", "(?s)'km'. is empty: row 2.*no legs"),
    ],
)
def test_a_wrong_value_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_row_with_a_gap_is_left_out_unless_other_columns_fill_it(read):
    notes = []
    rows = "2027-02-15,7:00,7:31:30,,8.7|2027-02-15,8:00,,,2|,9:00,9:10,10,2|2027-02-15,9:30,9:40,10,"
    assert_is_the_drive(*read(f"Date,Start,End,Minutes,km|{rows}", notes=notes))
    assert [note.partition("left out, as ")[2] for note in notes if "left out" in note] == [
        "column D ('Minutes') is empty: row 3",
        "column A ('Date') is empty: row 4",
        "column E ('km') is empty: row 5",
    ]


@pytest.mark.parametrize(
    ("headings", "values", "districts"),
    [
        ("Pickup Borough,Dropoff Borough", "North,South", ("North", "South")),
        ("from zone,to zone", "8,32", ("8", "32")),
        ("Pickup Community Area,DOLocationID", "8,32", (None, None)),
        ("Start Zone,Stop Zone", "Aino's home,Clinic", (None, None)),
    ],
)
def test_only_named_areas_are_taken_for_districts(read, headings, values, districts):
    [leg] = read(f"Start,End,km,{headings}|{START},{END},8.7,{values}")
    assert (leg.from_district, leg.to_district) == districts


def test_a_workbook_has_a_sheet_for_each_device_and_units_in_its_formats(tmp_path, ridebound):
    book = openpyxl.Workbook()
    for name, length, form in (("van-1", "8.7 km", "General"), ("van-2", 5.41, '0.0" mi"')):
        sheet = book.create_sheet(name)
        sheet.append(["Device:", name])
        sheet.append(["Start", "Start Address", "End", "Duration", "Length", "Top speed"])
        sheet.append([START, "Mill Road", END, dt.timedelta(seconds=1_890), length, "50 km/h"])
        sheet["E3"].number_format = form
    book.save(path := tmp_path / "trips.xlsx")
    first, second = read_legs(path)
    assert_is_the_drive(first)
    assert_is_the_drive(second)
    assert read_legs(path, sheets=["van-2"]) == [second]
    told = ridebound(
        "calibrate", path, "-o", tmp_path / "m.json", "--sheet", "van-2", "--column", "Length=null"
    )
    assert "sheet 'van-2', row 2: has no column 'metres'" in told.err
