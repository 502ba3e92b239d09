import codecs
import json

import pytest

from messages.plan import read_plan
from ridebound.demo import example_path
from ridebound.printing.plans import plan_lines
from tests.scenarios import EXAMPLES, planned, saved, shared_ride, town, trip, van


@pytest.fixture
def output(tmp_path):
    return tmp_path / "plan.json"


def test_verona_gives_the_papers_order_length_and_counts(ridebound, output):
    ran = ridebound("plan", EXAMPLES / "verona.json", "--count-orders", "-o", output)
    plan = read_plan(output)
    assert [stop.place for stop in plan.routes[0].stops] == ["start", "0", "2", "1", "3", "4", "5", "end"]
    assert (ran.code, plan.metres) == (0, 12_440)
    assert "Of 720 orders, 90 are valid" in ran.out
    assert "speeds_kmh (uncalibrated)" in ran.out
    assert ridebound("check", output).code == 0


def test_verona_with_a_two_minute_ride_says_that_the_ride_needs_longer(ridebound, output):
    ran = ridebound("plan", EXAMPLES / "verona-too-strict.json", "--count-orders", "-o", output)
    (entry,) = read_plan(output).unserved
    assert (ran.code, entry.trip) == (1, "p1")
    assert entry.reason == (
        "p1 may ride 2 min, but the way through p2's pick-up can take 4 min 21 s; allow p1 to ride 5 min"
    )
    assert entry.reason in ran.out
    assert "90 are valid and 0 feasible" in ran.out


def test_the_helsinki_example_shares_a_ride_and_exports_it(ridebound, output, tmp_path):
    exports = "--run-sheets", tmp_path / "sheets", "--geojson", tmp_path / "routes.geojson"
    ran = ridebound("plan", example_path("helsinki.json"), "--map", "helsinki", "-o", output, *exports)
    first, second = read_plan(output).routes
    assert (ran.code, [stop.kind for stop in first.stops[1:4]]) == (0, ["pickup"] * 3)
    assert "t5.pickup" in [stop.id for stop in second.stops]
    assert "free-flow time times 1 to 3 (uncalibrated)" in ran.out
    assert sum(line.startswith("  0") for line in ran.out.splitlines()) == len(first.stops) + len(
        second.stops
    )
    assert len(list((tmp_path / "sheets").glob("van-*.csv"))) == 2
    assert json.loads((tmp_path / "routes.geojson").read_text())["features"]


def test_the_timetable_shows_promises_and_warns_of_long_rides_and_wide_promises(ridebound, output, tmp_path):
    trips = [
        trip("t1", "a", "b", name="Ada Madeup", pickup=["08:00", "08:01"], dropoff=["09:00", "09:05"]),
        trip("t2", "b", "clinic", ready=["10:00", "11:00"], pickup_within_s=60, max_wait_s=60),
        trip("t3", "c", "clinic", pickup=["10:00", "12:00"], **{"with": "t2"}),
    ]
    ran = ridebound("plan", saved(town(trips, promise_window_s=600), tmp_path / "day.json"), "-o", output)
    opens, closes = read_plan(output).promises["t3"]
    told = f"{opens:%H:%M}-{closes:%H:%M}"
    (row,) = [line.split() for line in ran.out.splitlines() if "pick up t3" in line]
    assert (ran.code, row[5:7]) == (0, [told, "10:00-12:00"])
    assert ran.out.partition("Warnings\n")[2].partition("\n\n")[0].splitlines() == [
        "  t1 (Ada Madeup) may ride for up to 59 min, where the direct drive takes at most 4 min. "
        "The trip would otherwise be unserved.",
        f"  t3 is promised {told}, which is wider than 10 min. "
        "The route could not be proved with a narrower window.",
    ]


def test_an_easy_day_has_no_warning_and_a_reasons_detail_stands_beneath_it():
    plan = planned(town([trip("t1", "a", "b"), trip("t2", "a", "b", max_ride_s=1)], promise_window_s=90))
    left_out = plan.unserved[0].model_copy(update={"detail": "The road is long."})
    plan = plan.model_copy(update={"unserved": (left_out,)})
    printed = "\n".join(plan_lines(plan, {"van-1": [None] * 4}))
    assert "Warnings" not in printed
    assert f"Unserved\n  t2: {left_out.reason}\n    The road is long.\n" in printed


def test_a_manifest_adds_trips_and_the_search_shows_progress(ridebound, output, tmp_path):
    rows = [f"{n},{'abc'[n % 3]},clinic,{9 + n // 3}:00" for n in range(8)]
    (tmp_path / "trips.csv").write_text("\n".join(["Trip ID,Pickup Address,DO Address,Appt Time", *rows]))
    scenario = saved(town([], vehicles=[van(), van("van-2")]), tmp_path / "day.json")
    ran = ridebound("plan", scenario, "--trips", tmp_path / "trips.csv", "--iterations", 100, "-o", output)
    assert (ran.code, len(read_plan(output).scenario.trips)) == (0, 8)
    assert "Ctrl-C keeps the best plan" in ran.err
    assert "Ctrl-C" not in ran.out


@pytest.mark.parametrize(
    ("name", "zone", "hospital", "homes"),
    [
        (
            "porto",
            "Europe/Lisbon",
            (41.14705, -8.61909),
            [(41.1513, -8.6075), (41.1462, -8.6032), (41.1532, -8.6135)],
        ),
        (
            "malta",
            "Europe/Malta",
            (35.90177, 14.47628),
            [(35.9103, 14.4251), (35.8821, 14.3985), (35.8775, 14.4685)],
        ),
    ],
)
def test_rides_to_a_real_hospital_are_planned_and_simulated(
    ridebound, public_data, output, name, zone, hospital, homes
):
    points = {"depot": homes[0], "hospital": hospital} | {f"home-{n}": home for n, home in enumerate(homes)}
    limits = {"appointment": "09:00", "max_ride_s": 4_500, "max_wait_s": 600, "boarding_s": 120}
    scenario = {
        "date": "2027-01-11",
        "timezone": zone,
        "places": {place: {"lat": lat, "lon": lon} for place, (lat, lon) in points.items()},
        "vehicles": [van(shift=["06:00", "12:00"])],
        "trips": [trip(f"t{n}", f"home-{n}", "hospital", **limits) for n in range(3)],
    }
    roads = public_data / "maps" / f"{name}.osm.pbf"
    assert (
        ridebound("plan", saved(scenario, output.with_name("day.json")), "--map", roads, "-o", output).code
        == 0
    )
    assert all(stop.leg.path for stop in read_plan(output).routes[0].stops if stop.leg and stop.leg.metres)
    report = json.loads(ridebound("simulate", output, "--runs", 20, "--json").out)
    assert (report["trips"], report["violations"]) == (report["completed"], 0)


def with_trip(**fields):
    scenario = shared_ride()
    scenario["trips"][1] |= fields
    return scenario


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (with_trip(pickup=["09:00", "08:00"]), "trips[1].pickup: is reversed"),
        (with_trip(to="clinik"), "trips[1].to: 'clinik' is not one of the places; did you mean 'clinic'?"),
        (with_trip(max_ride=60), "trips[1].max_ride: is not a known key; did you mean 'max_ride_s'?"),
        (with_trip(pickup=["02:30", None]) | {"date": "2027-03-28"}, "trips[1].pickup: 02:30 does not exist"),
        (with_trip(pickup=["02:30", None]) | {"date": "2027-10-31"}, "trips[1].pickup: 02:30 happens twice"),
        (shared_ride() | {"legs": []}, "has no roads; give a map with --map"),
        (
            town([trip(f"t{n}", "a", "b") for n in range(2_001)]),
            "trips: has 2,001, and the limit for one plan is 2,000",
        ),
        ('{"date": "2027-01-11",\n "trips": [', "line 2, column 12: is not valid JSON"),
        ("[]", "should be an object"),
    ],
    ids=range(9),
)
def test_a_bad_scenario_is_named_and_the_earlier_plan_is_kept(ridebound, output, scenario, message):
    path = output.with_name("day.json")
    path.write_text(scenario if isinstance(scenario, str) else json.dumps(scenario))
    output.write_text("yesterday's plan")
    ran = ridebound("plan", path, "-o", output)
    assert (ran.code, ran.out) == (2, "")
    assert f"day.json: {message}" in ran.err
    assert (output.read_text(), sorted(output.parent.iterdir())) == ("yesterday's plan", [path, output])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "day.json"], "is also given as the scenario"),
        (["-o", "absent/plan.json"], "its folder is missing"),
        (["-o", "day.json/plan.json"], "its folder is missing"),
        (["-o", "."], "is a folder"),
        (["-o", "plan.json", "--geojson", "plan.json"], "is also given as -o"),
        (["-o", "plan.json", "--run-sheets", "day.json"], "is a file"),
        (["-o", "plan.json", "--map", "helsinki", "--place", "Verona"], "keep one"),
        (["-o", "plan.json", "--time-limit", "nan"], "--time-limit: should be"),
        (["-o", "plan.json", "--model", "day.json"], "is not a travel model"),
        (["-o", "plan.json", "--count-orders"], "is for one vehicle"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(
    ridebound, tmp_path, monkeypatch, options, message
):
    monkeypatch.chdir(tmp_path)
    path = saved(shared_ride() | {"vehicles": [van(), van("van-2")]}, tmp_path / "day.json")
    before = path.read_text()
    ran = ridebound("plan", "day.json", *options)
    assert (ran.code, list(tmp_path.iterdir()), path.read_text()) == (2, [path], before)
    assert message in ran.err


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_a_scenario_saved_on_windows_gives_the_same_plan(ridebound, output, mark, encoding):
    clean = ridebound("plan", EXAMPLES / "verona.json", "-o", output).out, output.read_text()
    path = output.with_name("day.json")
    path.write_bytes(mark + (EXAMPLES / "verona.json").read_text().replace("\n", "\r\n").encode(encoding))
    assert (ridebound("plan", path, "-o", output).out, output.read_text()) == clean


def test_a_patients_name_stays_text_in_the_timetable(ridebound, output):
    ran = ridebound(
        "plan", saved(with_trip(name="[red]Ann\x1b[2J\nLee"), output.with_name("day.json")), "-o", output
    )
    assert r"pick up t2 ([red]Ann\x1b[2J\nLee)" in ran.out
