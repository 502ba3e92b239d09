"""GPX files and tables of positions, against a plan."""

import csv
import json
from datetime import UTC, timedelta

import openpyxl
import pytest

from agent.core import Fix
from messages.times import to_instant
from simulator.driver import DriverOptions
from simulator.replay import gpx, positions
from simulator.traffic import WithinBounds
from simulator.virtual import drive
from tests.scenarios import saved, town, trip
from tests.simulator.plans import in_order, reactive_ride
from tests.simulator.replay.test_rerun import replayed

LONG_AGO = timedelta(days=-700)


def gps_day(plan):
    """The day as it really was, and the fixes that its vehicles sent."""
    events = []
    traffic = WithinBounds("1", "between")
    day = drive(
        plan, traffic, driver_options=DriverOptions("both"), watch=lambda given, _: events.append(given.event)
    )
    return day, [event for event in events if isinstance(event, Fix)]


def write_gpx(path, fixes, by=timedelta(), name="Morning"):
    points = "\n".join(
        f'<trkpt lat="{fix.lat}" lon="{fix.lon}"><time>{(to_instant(fix.at) + by).isoformat()}</time></trkpt>'
        for fix in fixes
    )
    path.write_text(
        '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><name>{name}</name><trkseg/><trkseg>\n{points}\n</trkseg></trk></gpx>"
    )
    return path


def write_table(path, fixes, zone=UTC, headings=("vehicle", "at", "lat", "lon")):
    with path.open("w", newline="") as file:
        rows = ((fix.vehicle, to_instant(fix.at, zone).isoformat(), fix.lat, fix.lon) for fix in fixes)
        csv.writer(file).writerows([headings, *rows])
    return path


@pytest.fixture(scope="module")
def ride(tmp_path_factory):
    """A plan with minutes to spare, so that the error of GPS breaks nothing."""
    limits = {"pickup": ["08:00", "08:30"], "dropoff": [None, "09:00"], "max_ride_s": 1200}
    plan = in_order(town([trip("t1", "a", "b", **limits)]), "t1.pickup t1.dropoff")
    plan_file = saved(plan, tmp_path_factory.mktemp("ride") / "plan.json")
    # The recorded driver stands at each stop for longer than the plan needs.
    slow = {"boarding_s": 90, "alighting_s": 90, "pickup": ["08:02", "08:30"]}
    return plan_file, *gps_day(
        in_order(town([trip("t1", "a", "b", **limits | slow)]), "t1.pickup t1.dropoff")
    )


def test_gpx_and_a_table_give_the_same_day_as_was_driven(ridebound, ride, tmp_path):
    plan_file, day, fixes = ride
    code, outcome = replayed(ridebound, plan_file, write_gpx(tmp_path / "drive.gpx", fixes))
    table = replayed(ridebound, plan_file, write_table(tmp_path / "drive.csv", reversed(fixes + fixes)))[1]
    assert (code, outcome["completed"], outcome["comparison"]) == (0, 1, None)
    assert table | {"notes": []} == outcome | {"notes": []}
    visits = day.visits["van-1"]
    driven_s = [(visits[index].arrived - visits[index - 1].departed) / 1000 for index in (1, 2, 3)]
    assert [leg["seconds"] for leg in outcome["legs"]] == pytest.approx(driven_s, abs=20)


def test_a_track_of_another_day_keeps_its_time_on_the_clock_across_daylight_saving(ridebound, ride, tmp_path):
    plan_file, _, fixes = ride
    summer = write_gpx(tmp_path / "summer.gpx", fixes, timedelta(days=-180, hours=-1))
    moved = replayed(ridebound, plan_file, summer)[1]
    assert moved["legs"] == replayed(ridebound, plan_file, write_gpx(tmp_path / "a.gpx", fixes))[1]["legs"]
    assert "from 2026-07-15 to the same time on 2027-01-11" in moved["notes"][-1]


def test_a_track_of_another_hour_sets_off_with_its_route_unless_told_not_to(ridebound, ride, tmp_path):
    plan_file, _, fixes = ride
    evening = write_gpx(tmp_path / "evening.gpx", fixes, LONG_AGO + timedelta(hours=6))
    code, outcome = replayed(ridebound, plan_file, evening)
    assert code == 0
    assert "to set off at 07:56" in " ".join(outcome["notes"])
    code, outcome = replayed(ridebound, plan_file, evening, "--align", "clock")
    assert code == 1
    assert {"pickup", "dropoff"} <= {broken["limit"] for broken in outcome["broken"]}


def test_simulated_drivers_obey_where_the_recorded_one_came_late(ridebound, ride, tmp_path):
    plan_file, _, fixes = ride
    overslept = write_gpx(tmp_path / "late.gpx", fixes, timedelta(minutes=45))
    code, outcome = replayed(ridebound, plan_file, overslept)
    assert code == 1
    assert "late" in {alert["kind"] for alert in outcome["alerts"]}
    code, obeyed = replayed(ridebound, plan_file, overslept, "--drivers", "simulated")
    assert code == 0
    assert obeyed["patients"][0]["ride_s"][1] == outcome["legs"][1]["seconds"]


def test_a_stop_that_the_track_never_reached_is_not_served(ridebound, ride, tmp_path):
    plan_file, day, fixes = ride
    halfway = [fix for fix in fixes if fix.at < day.visits["van-1"][1].departed + 60_000]
    code, outcome = replayed(ridebound, plan_file, write_gpx(tmp_path / "half.gpx", halfway))
    assert (code, outcome["completed"]) == (1, 0)
    assert outcome["patients"][0]["dropoff"]["actual"] is None


def test_a_patient_who_was_driven_past_is_not_served_though_the_core_moves_on(ridebound, tmp_path):
    places = {"depot": (0, 0), "a": (2, 0), "b": (4, 0), "aside": (3, 0.5)}
    document = town([trip("t1", "a", "b", pickup=["08:00", None]), trip("t2", "aside", "b")], places=places)
    plan = saved(in_order(document, "t1.pickup t2.pickup t1.dropoff t2.dropoff"), tmp_path / "plan.json")
    _, fixes = gps_day(
        in_order(
            town([trip("t1", "a", "b", pickup=["08:00", None], boarding_s=90, alighting_s=400)]),
            "t1.pickup t1.dropoff",
        )
    )
    code, outcome = replayed(ridebound, plan, write_gpx(tmp_path / "past.gpx", fixes))
    assert "skipped" in {alert["kind"] for alert in outcome["alerts"]}
    assert (code, outcome["completed"], outcome["trips"]) == (1, 1, 2)


def test_tracks_go_to_vehicles_by_name_or_as_told(ridebound, refused, driven, tmp_path):
    _, fixes = gps_day(driven.plan)
    second = [fix for fix in fixes if fix.vehicle == "van-2"]
    both = replayed(ridebound, driven.plan_file, write_table(tmp_path / "fleet.csv", fixes))[1]
    assert (both["vehicles"], both["completed"]) == (["van-1", "van-2"], 5)

    named = replayed(ridebound, driven.plan_file, write_gpx(tmp_path / "van-2.gpx", second))[1]
    assert (named["vehicles"], named["trips"], named["completed"]) == (["van-2"], 2, 2)
    assert "return_of" not in {broken["limit"] for broken in named["broken"]}

    phone = write_gpx(tmp_path / "phone.gpx", second)
    refused("which track is which vehicle.*--track 'van-1=Morning'", "replay", driven.plan_file, phone)
    refused("did you mean 'van-2'", "replay", driven.plan_file, phone, "--track", "van2=Morning")
    refused("no track or file is called 'Noon'", "replay", driven.plan_file, phone, "--track", "van-2=Noon")
    refused("overlaps in time", "replay", driven.plan_file, tmp_path / "fleet.csv", "--track", "van-1=fleet")
    assert (
        replayed(ridebound, driven.plan_file, phone, "--track", "van-2=phone.gpx")[1]["legs"] == named["legs"]
    )


def test_a_track_far_from_the_plan_is_refused_with_the_distance(refused, ride, tmp_path):
    plan_file, _, fixes = ride
    north = write_gpx(tmp_path / "north.gpx", [fix._replace(lat=fix.lat + 1) for fix in fixes])
    refused(r"far from the plan: it stays 111\.2 km", "replay", plan_file, north)
    swapped = write_table(tmp_path / "swapped.csv", fixes, headings=("vehicle", "at", "lon", "lat"))
    refused("are swapped", "replay", plan_file, swapped)


def test_a_few_points_with_broken_times_are_left_out_and_counted(ridebound, ride, tmp_path):
    plan_file, _, fixes = ride
    path = write_gpx(tmp_path / "drive.gpx", fixes)
    path.write_text(path.read_text().replace("<time>2027", "<ele>high</ele><time>1901", 2))
    code, outcome = replayed(ridebound, plan_file, path)
    assert code == 0
    assert f"2 of its {len(fixes)} points have no usable time (point 1 is dated 1901)" in outcome["notes"][0]


def test_a_route_report_has_a_sheet_for_each_van_and_may_repeat_a_speed_at_a_stop(ridebound, ride, tmp_path):
    plan_file, _, fixes = ride
    book = openpyxl.Workbook()
    for name, north in (("van-2", 0.004), ("van-1", 0)):
        sheet = book.create_sheet(name)
        sheet.append(["Valid", "Hetki", "Latitude", "Longitude", "Speed"])
        for fix in fixes:
            sheet.append([True, to_instant(fix.at).isoformat(), fix.lat + north, fix.lon, "10.0 km/h"])
    book.save(tmp_path / "route.xlsx")
    code, outcome = replayed(ridebound, plan_file, tmp_path / "route.xlsx", "--column", "Hetki=at")
    assert (code, outcome["vehicles"], outcome["completed"]) == (0, ["van-1"], 1)


def test_an_untimed_track_is_passed_over(ridebound, refused, ride, tmp_path):
    path = write_gpx(tmp_path / "drive.gpx", ride[2])
    drawn = '<trk><name>Drawn</name><trkseg><trkpt lat="45" lon="11"/></trkseg></trk>'
    path.write_text(path.read_text().replace("<trk>", f"{drawn}<trk>"))
    code, outcome = replayed(ridebound, ride[0], path)
    assert (code, outcome["completed"]) == (0, 1)
    assert any("'Drawn'" in note and "passed over" in note for note in outcome["notes"])
    refused("--column: is for a CSV or xlsx table", "replay", ride[0], path, "--column", "a=at")


POINT = '<trkpt lat="45" lon="11"><time>2027-01-11T08:00:00Z</time></trkpt>'


def track_of(points):
    return f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><gpx>&b;</gpx>', "declares XML entities"),
        (track_of(POINT)[:-20], "line 1: is not well-formed XML.*cut off"),
        ("<kml/>", "is XML but not GPX"),
        (track_of(""), "has no track points"),
        (track_of("<a>" * 5_000 + "</a>" * 5_000), "has no track points"),
        (track_of(POINT * 3), "3 positions all have the same time"),
        (track_of('<trkpt lat="45" lon="11"/>'), "point 1 has none that can be read"),
        (track_of(POINT.replace("Z", "+99:00")), "no usable time"),
        (track_of(POINT + POINT.replace("2027", "2007")), "its times span 7,305.0 days"),
        (track_of(POINT.replace('"45"', '"north"')), "<trkpt> cannot be read"),
        (track_of(POINT.replace('"45"', '"nan"')), "point 1: is not on the globe"),
        ("", "is empty"),
        ("lat,lon\n45,11", "has no column 'at'"),
        ("at,lat,lon\n", "no positions"),
        ("at,lat,lon\nsoon,45,11\n2027-01-11 08:00,95,11", "(?s)row 2, column A.*row 3, column B"),
        ('TIMESTAMP,POLYLINE\n1372636858,"[[11,45],[11]]"', "row 2, column B.*not a list of positions"),
    ],
    ids=range(16),
)
def test_a_bad_track_is_refused_with_the_cause(refused, ride, tmp_path, content, cause):
    (tmp_path / "track").write_text(content)
    refused(cause, "replay", ride[0], tmp_path / "track")


def test_files_past_the_limits_are_refused(refused, ride, tmp_path, monkeypatch):
    plan_file, _, fixes = ride
    monkeypatch.setattr(gpx, "MAX_GPX_BYTES", 1_000)
    monkeypatch.setattr(positions, "MAX_POINTS", 2)
    refused("larger than the limit", "replay", plan_file, write_gpx(tmp_path / "a.gpx", fixes))
    refused("limit of 2 rows", "replay", plan_file, write_table(tmp_path / "a.csv", fixes))
    (tmp_path / "b.csv").write_text(f'TIMESTAMP,POLYLINE\n1372636858,"{json.dumps([[11, 45]] * 3)}"')
    refused("limit of 2 positions", "replay", plan_file, tmp_path / "b.csv")


def test_tracks_need_coordinates_and_do_not_mix_with_journals(refused, driven, ride, tmp_path):
    path = write_gpx(tmp_path / "a.gpx", ride[2])
    document = reactive_ride().scenario.model_dump(mode="json")
    document["places"]["c"] = {}
    plan = saved(in_order(document, "t1.pickup t2.pickup t1.dropoff t2.dropoff"), tmp_path / "plan.json")
    refused(r"places\.c: has no coordinates", "replay", plan, path)
    refused("replay it without tracks", "replay", driven.plan_file, driven.state, path)
