"""Drives that other people recorded, each against a plan for one ride between its two ends."""

import csv
import json
import re

import pytest

from messages.scenario import Scenario
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from tests.scenarios import saved, trip, van
from tests.simulator.replay.test_rerun import replayed

TAXI_INTERVAL_S = 15


def ride_between(origin, destination, path, road_map=None):
    document = {
        "date": "2027-01-11",
        "timezone": "Europe/Lisbon",
        "places": {
            name: {"lat": lat, "lon": lon} for name, (lat, lon) in (("a", origin), ("b", destination))
        },
        "vehicles": [van(start="a", end="b", shift=["07:00", "10:00"])],
        "trips": [trip("t1", "a", "b", pickup=["07:55", "08:15"])],
    }
    if road_map is None:
        document["legs"] = [{"from": "a", "to": "b", "metres": 1_000, "seconds": [30, 900]}]
    scenario = Scenario.model_validate(document)
    return saved(make_plan(scenario, Travel(scenario, road_map)).model_copy(update={"backdrop": None}), path)


def ends_of(gpx):
    spots = re.findall(r'<trkpt lat="(.*?)" lon="(.*?)"', gpx.read_text())
    return spots[0], spots[-1]


def test_the_porto_taxis_replay_on_the_porto_map(ridebound, public_data, tmp_path):
    road_map = load_map(public_data / "maps" / "porto.osm.pbf")
    on_map = (public_data / "drives" / "porto-taxis-on-map.txt").read_text().split()
    header, *lines = (public_data / "drives" / "porto-taxis.csv").read_text().splitlines()
    table = tmp_path / "taxis.csv"
    table.write_text("\n".join([header, *(line for line in lines if line.split('"')[1] in on_map)]))
    delivered = 0
    for row in csv.DictReader(table.read_text().splitlines()):
        spots = [(lat, lon) for lon, lat in json.loads(row["POLYLINE"])]
        plan = ride_between(spots[0], spots[-1], tmp_path / "plan.json", road_map)
        _, outcome = replayed(ridebound, plan, table, "--track", row["TRIP_ID"])
        delivered += outcome["completed"]
        assert all(0 < leg["seconds"] <= TAXI_INTERVAL_S * len(spots) for leg in outcome["legs"])
    assert delivered == len(on_map) - 1  # one taxi never leaves its rank


def test_the_whole_taxi_table_asks_which_drive_and_suggests_the_right_one(refused, public_data, tmp_path):
    taxis = public_data / "drives" / "porto-taxis.csv"
    row = list(csv.DictReader(taxis.read_text().splitlines()))[7]
    spots = [(lat, lon) for lon, lat in json.loads(row["POLYLINE"])]
    plan = ride_between(spots[0], spots[-1], tmp_path / "plan.json")
    refused(f"--track 'van-1={row['TRIP_ID']}'", "replay", plan, taxis)


def test_a_track_with_an_empty_segment_replays(ridebound, public_data, tmp_path):
    gpx = public_data / "drives" / "track-with-empty-segment.gpx"
    first, last = ends_of(gpx)
    _, outcome = replayed(ridebound, ride_between(first, last, tmp_path / "plan.json"), gpx)
    assert outcome["completed"] == 1
    assert "empty segments were passed over: 1" in outcome["notes"][0]


def test_a_car_drive_replays(ridebound, public_data, tmp_path):
    gpx = public_data / "drives" / "around-visnjan-with-car.gpx"
    first, halt = ends_of(gpx)[0], (45.2763, 13.7198)
    code, outcome = replayed(ridebound, ride_between(first, halt, tmp_path / "plan.json"), gpx)
    assert (code, outcome["completed"], len(outcome["legs"])) == (0, 1, 1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Mojstrovka.gpx", r"184 of its 184 points have no usable time \(point 1 is dated 1901\)"),
        ("around-visnjan-with-car.gpx", r"far from the plan: it stays 1,8\d\d\.\d km"),
    ],
)
def test_broken_times_and_a_foreign_town_are_refused(refused, public_data, tmp_path, name, cause):
    plan = ride_between((41.147, -8.619), (41.151, -8.610), tmp_path / "plan.json")
    refused(cause, "replay", plan, public_data / "drives" / name)
