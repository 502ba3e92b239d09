"""Tables of positions, in the layouts of trackers and loggers."""

import datetime as dt
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from messages.errors import InputError
from messages.times import MINUTE, to_ms
from planner.intake.layouts import ColumnMapping
from simulator.replay.positions import read_positions

ROME = ZoneInfo("Europe/Rome")
TIME = "2027-02-15 08:00"


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    def run(text, *flags):
        (tmp_path / "fixes.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_positions(tmp_path / "fixes.csv", ROME, notes, mapping=ColumnMapping.of_flags(flags))

    return run


@pytest.mark.parametrize(
    "text",
    [
        f"Device: van|Valid,Time,Latitude,Longitude,Speed|true,{TIME},45.5,11.5,36 km/h",
        "Asset,Date,Time,GPS Lat,GPS Lng,Speed (mph),Speed limit|van,2/15/2027,8:00 AM,45.5,11.5,22.37,30",
        f"Device ID,Device Name,Server Time,Fix Time,lat,lon,Speed|7,van,{TIME}:09,{TIME},45.5,11.5,19.44 kn",
        'Vehicle name,Time (UTC),Location,Speed (m/s)|van,2027-02-15 07:00,"45.5, 11.5",10',
        "Fahrzeug;Datum;Uhrzeit;Breite;Länge;km/h|van;15.02.2027;08:00;45,5;11,5;36",
    ],
)
def test_a_layout_is_read_with_no_mapping(read, text):
    [track] = read(text)
    [point] = track.points
    assert (track.name, *point[:3]) == ("van", to_ms(dt.datetime(2027, 2, 15, 8, tzinfo=ROME)), 45.5, 11.5)
    assert point.speed_mps == pytest.approx(10, abs=0.01)


def test_headings_that_only_sound_like_dates_are_not_read(read):
    [track] = read(
        'TRIP_ID,TIMESTAMP,DAY_TYPE,MISSING_DATA,POLYLINE|7,1802674800,A,False,"[[11,45],[11,46]]"'
    )
    assert (track.name, len(track.points)) == ("7", 2)


def test_a_speed_with_no_unit_is_read_only_when_the_user_gives_one(read, notes):
    text = f"at,lat,lon,Speed|{TIME},45,11,36"
    assert read(text)[0].points[0].speed_mps is None
    assert "--column Speed=speed_kmh" in notes[-1]
    assert read(text, "Speed=speed_kmh")[0].points[0].speed_mps == pytest.approx(10)


def test_unknown_headings_are_refused_with_the_flags(read):
    with pytest.raises(InputError, match="--column Kiedy=at --column X=lon --column Y=lat"):
        read(f"Kiedy,X,Y|{TIME},11.50001,45.50001")


def test_rows_with_gaps_or_invalid_fixes_are_left_out_and_told(read, notes):
    rows = f"{TIME},45,11,A|,45,11,A|{TIME},45,,A|{TIME},46,12,V|{TIME},0,0,A"
    assert len(read(f"at,lat,lon,GPS status|{rows}")[0].points) == 1
    assert [note.partition("left out, as ")[2] for note in notes if "left out" in note] == [
        "column A ('at') is empty: row 3",
        "column C ('lon') is empty: row 4",
        "the fix is marked as invalid: row 5",
        "the position is 0, 0 for want of one: row 6",
    ]


def test_a_track_runs_on_through_the_hour_that_is_repeated(read):
    times = ("01:55", "02:05", "02:20", "02:35", "02:50", "02:05")
    [track] = read("at,lat,lon|" + "|".join(f"2027-10-31 {time},45,11" for time in times))
    assert track.points[-1].at - track.points[0].at == 70 * MINUTE
    with pytest.raises(InputError, match="repeated by daylight saving"):
        read("at,lat,lon|2027-10-31 02:30,45,11")


def test_sections_of_one_sheet_are_tracks_of_their_own(read):
    tracks = read("|".join(f"Device:,{name}|Time,Lat,Lon|{TIME},45,11" for name in ("van-1", "van-2")))
    assert [(track.name, len(track.points)) for track in tracks] == [("van-1", 1), ("van-2", 1)]


def test_a_sheet_is_named_by_its_column_its_caption_or_its_tab(tmp_path):
    book = openpyxl.Workbook()
    for tab, above, vehicle in (("a", [], "van-1"), ("b", ["Device:", "van-2"], None), ("van-3", [], None)):
        sheet = book.create_sheet(tab)
        for row in (above, ["Time", "Latitude", "Longitude", "Vehicle"], [TIME, 45, 11, vehicle]):
            sheet.append(row)
    book.save(tmp_path / "fleet.xlsx")
    tracks = read_positions(tmp_path / "fleet.xlsx", ROME, [])
    assert [track.name for track in tracks] == ["van-1", "van-2", "van-3"]
