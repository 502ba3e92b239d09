import csv

import pytest

from messages.errors import InputError
from messages.plan import Plan
from messages.scenario import Scenario
from planner.exports.run_sheets import write_run_sheets
from tests.scenarios import planned, town, trip, van


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_sheet_tells_the_driver_who_where_and_when(tmp_path):
    ride = trip(
        "007", "a", "clinic", name="=Aino", appointment="09:00", notes="Ring twice", tags=["pregnant"]
    )
    plan = planned(town([ride]))
    typical = [plan.scenario.instant(time) for time in ("08:10", "08:15", "08:30", "08:45")]
    [path] = write_run_sheets(plan, tmp_path / "new" / "sheets", {"van-1": typical})
    start, pickup, dropoff, end = rows_of(path)
    assert (start["Action"], end["Action"]) == ("Leave", "Finish")
    assert (pickup["Stop"], pickup["Patient"], pickup["Notes"]) == ("007.pickup", "'=Aino", "Ring twice")
    # The 8 km to the clinic may take 16 minutes.
    assert (pickup["Typical"], pickup["Latest"]) == ("08:15", "08:44")
    assert (dropoff["Earliest"], dropoff["Latest"], dropoff["Metres"]) == ("08:30", "09:00", "8000")
    assert [row["Trips aboard"] for row in rows_of(path)] == ["0", "1", "0", "0"]
    assert "pregnant" not in path.read_text("utf-8")


def test_a_sheet_has_the_promises_every_break_and_time_to_park(tmp_path):
    breaks = [{"window": [f"{hour}:00", f"{hour}:30"], "duration_s": 900} for hour in (10, 12)]
    trips = [trip(f"t{hour}", "a", "b", pickup=[f"{hour}:00", f"{hour}:20"]) for hour in ("09", "14")]
    document = town(trips, vehicles=[van(breaks=breaks)])
    document["places"]["b"]["stop_s"] = 300
    [path] = write_run_sheets(planned(document), tmp_path, {})
    rows = {row["Stop"]: row for row in rows_of(path)}
    promised = {stop: row["Promised"] for stop, row in rows.items() if row["Promised"]}
    assert promised == {"t09.pickup": "09:00 to 09:20", "t14.pickup": "14:00 to 14:20"}
    assert [(row["Earliest"], row["Notes"]) for row in rows.values() if row["Action"] == "Break"] == [
        ("10:00", "15 min, to begin between 10:00 and 10:30"),
        ("12:00", "15 min, to begin between 12:00 and 12:30"),
    ]
    # The drive takes two minutes at the least, and parking five.
    dropoff = rows["t09.dropoff"]
    assert (dropoff["Earliest"], dropoff["Notes"]) == ("09:07", "Arrive 5 min sooner, to park")


def idle_fleet(*vehicles):
    scenario = Scenario.model_validate(town([], vehicles=[van(name) for name in vehicles]))
    return Plan(scenario=scenario, metres=0, routes=())


def test_each_vehicle_gets_its_own_file_inside_the_folder_whatever_its_id(tmp_path):
    ids = ["../up", "a/b", "a:b", "A_B", "CON", "..", "ä" * 120]
    paths = write_run_sheets(idle_fleet(*ids), tmp_path, {})
    assert [path.stem for path in paths] == [
        "up",
        "a_b",
        "a_b_2",
        "A_B_3",
        "vehicle_CON",
        "vehicle",
        "ä" * 50,
    ]
    assert set(tmp_path.iterdir()) == set(paths)
    assert [(row["Vehicle"], row["Action"]) for path in paths for row in rows_of(path)] == [
        (name, "No trips") for name in ids
    ]


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "sheets").touch()
    with pytest.raises(InputError, match="cannot be made a folder"):
        write_run_sheets(idle_fleet("van"), tmp_path / "sheets", {})
