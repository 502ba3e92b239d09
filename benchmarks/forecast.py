"""A forecast of 1,000 runs of a 10-vehicle day on Malta, against the 60 s of planning it.

The model is fitted on New York's taxis, for its real tails and slow days. The target is for the forecast as
the command runs it, on all cores. Planning uses one core, so the forecast is shown on one too.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.days import make_day
from planner.calibration.fitting import fit
from planner.intake.driven_legs import read_legs
from planner.planning import make_plan
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from simulator.forecast import Conditions, forecast

RUNS = 1_000
PLANNING_S = 60


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    road_map = load_map(data / "maps" / "malta.osm.pbf")
    model = fit(read_legs(data / "legs" / "new-york.csv"))
    scenario = make_day(road_map, trips=100, vehicles=10)
    travel = Travel(scenario, road_map, model)
    make_plan(scenario, travel, iterations=1)  # so that compiling the search is not counted as planning

    began = time.perf_counter()
    plan = make_plan(scenario, travel, time_limit=PLANNING_S)
    planning_s = time.perf_counter() - began
    served = len(scenario.trips) - len(plan.unserved)
    print("| Work | Seconds | Of planning | Trips on time | Broken limits in a run |")
    print("| --- | --- | --- | --- | --- |")
    print(f"| Planning {served} trips on {len(plan.routes)} vehicles | {planning_s:.1f} | 1 | | |")

    met = True
    for name, conditions, processes in (
        ("inside the bounds, all cores", Conditions(), None),
        ("with tails, all cores", Conditions(model=model), None),
        ("with tails, one core", Conditions(model=model), 1),
    ):
        began = time.perf_counter()
        report = forecast(plan, conditions, runs=RUNS, processes=processes)
        took_s = time.perf_counter() - began
        on_time = sum(patient.on_time.share for patient in report.patients) / report.trips
        print(
            f"| {RUNS:,} runs {name} | {took_s:.1f} | {took_s / planning_s:.2f} | {on_time:.2%} "
            f"| {report.violations / RUNS:.3g} |"
        )
        met &= (took_s < planning_s or processes == 1) and report.completed == report.trips
        met &= conditions.model is not None or report.violations == 0
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
