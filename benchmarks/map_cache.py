"""A second `ridebound plan` on Malta against the first, as whole processes; and a 2,000-place matrix."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median

import numpy as np

from messages.scenario import Scenario
from planner.roads.loading import load_map
from planner.roads.travel import Travel

MAX_SHARE = 0.2
ROUNDS = 3
PLACES = 2_000
SITES = {
    "depot": (35.87754, 14.46845),
    "home-1": (35.91034, 14.42511),
    "home-2": (35.88202, 14.39847),
    "home-3": (35.87119, 14.50694),
    "mater-dei": (35.90181, 14.47660),
}


def scenario_at(positions: dict[str, tuple[float, float]]) -> dict[str, object]:
    return {
        "date": "2027-01-11",
        "timezone": "Europe/Malta",
        "places": {name: {"lat": lat, "lon": lon} for name, (lat, lon) in positions.items()},
        "vehicles": [{"id": "van", "start": "depot", "shift": ["06:00", "14:00"]}],
        "trips": [
            {"id": name, "from": name, "to": "mater-dei", "dropoff": ["08:00", "11:00"]}
            for name in positions
            if name.startswith("home")
        ],
    }


def plan_seconds(folder: Path, malta: Path, cache: Path) -> float:
    command = [sys.executable, "-m", "ridebound", "plan", folder / "day.json", "--map", malta]
    began = time.perf_counter()
    subprocess.run(
        [*command, "-o", folder / "plan.json"],
        env=os.environ | {"RIDEBOUND_CACHE": str(cache)},
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - began


def matrix_cost(malta: Path) -> tuple[float, float]:
    """Seconds, and the peak of megabytes allocated."""
    road_map = load_map(malta)
    chosen = np.random.default_rng(0).choice(road_map.junctions(), PLACES - 1, replace=False).tolist()
    positions = {"depot": SITES["depot"]} | {f"place-{number}": at for number, at in enumerate(chosen)}
    scenario = Scenario.model_validate(scenario_at(positions))
    began = time.perf_counter()
    Travel(scenario, road_map)
    seconds = time.perf_counter() - began
    tracemalloc.start()
    Travel(scenario, road_map)
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    malta = parser.parse_args().data / "maps" / "malta.osm.pbf"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "day.json").write_text(json.dumps(scenario_at(SITES)))
        # Each round has an empty cache of its own.
        rounds = [
            [plan_seconds(folder, malta, folder / str(each)) for _ in range(2)] for each in range(ROUNDS)
        ]
        os.environ["RIDEBOUND_CACHE"] = str(folder / "0")
        seconds, megabytes = matrix_cost(malta)
    first, second = map(median, zip(*rounds, strict=True))
    print("| On Malta | Measured | Target |\n| --- | --- | --- |")
    print(f"| First plan of three trips, whole process | {first:.2f} s | |")
    print(f"| Second plan | {second:.2f} s, {second / first:.2f} of the first | under {MAX_SHARE} |")
    print(f"| Matrix of {PLACES:,} places | {seconds:.1f} s, {megabytes:.0f} MB at its peak | |")
    return 0 if second < MAX_SHARE * first else 1


if __name__ == "__main__":
    sys.exit(main())
