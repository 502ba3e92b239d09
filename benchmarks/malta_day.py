"""A generated day on Malta with every rule, planned by `ridebound plan`: its time, memory and soundness.

Time and memory are those of the whole command, with the map already cached and the search compiled. The plan
is then verified, each route passes the general check, and the day is driven in simulation.
"""

import argparse
import contextlib
import io
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.days import make_day
from messages.plan import read_plan
from planner.rides.verify import require_sound
from planner.roads.loading import load_map
from ridebound.cli import main as ridebound
from simulator.forecast import Conditions, forecast

MOST_SECONDS = 60
MOST_MEGABYTES = 2_000
SIMULATED_DAYS = 10


def plan_alone(arguments: list[str]) -> tuple[float, float]:
    """The seconds and the peak megabytes of the command, in a new process."""
    began = time.perf_counter()
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        megabytes = process.submit(_plan, arguments).result()
    return time.perf_counter() - began, megabytes


def _plan(arguments: list[str]) -> float:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            ridebound(["plan", *arguments])
    except SystemExit as stopped:
        if stopped.code not in (0, 1, None):
            raise RuntimeError(f"ridebound plan ended with status {stopped.code}") from None
    # Unlike getrusage, this does not count what the parent held when it started the process.
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return int(peak_kb) * 1_024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--trips", type=int, nargs="+", default=[100, 1_000], help="ten for each vehicle")
    parser.add_argument("--time-limit", type=float, help="instead of 10 s for 100 trips and 50 s for 1,000")
    options = parser.parse_args()
    map_path = options.data / "maps" / "malta.osm.pbf"
    road_map = load_map(map_path)

    print("| Trips | Vehicles | Time limit (s) | Took (s) | Peak (MB) | Served | Used | km | Broken limits |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- | --- |")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        day_path, plan_path = Path(folder, "day.json"), Path(folder, "plan.json")
        command = [str(day_path), "--map", str(map_path), "-o", str(plan_path)]
        day_path.write_text(make_day(road_map, trips=20, vehicles=2).model_dump_json(exclude_unset=True))
        plan_alone([*command, "--iterations", "1"])

        for trips in options.trips:
            vehicles, limit = max(1, trips // 10), options.time_limit or min(50, max(10, trips / 10))
            day = make_day(road_map, trips=trips, vehicles=vehicles)
            day_path.write_text(day.model_dump_json(exclude_unset=True))
            seconds, megabytes = plan_alone([*command, "--time-limit", str(limit)])
            plan = read_plan(plan_path)
            require_sound(plan, str(plan_path))
            broken = forecast(plan, Conditions(), runs=SIMULATED_DAYS).violations
            served = trips - len(plan.unserved)
            print(
                f"| {trips:,} | {vehicles} | {limit:g} | {seconds:.1f} | {megabytes:,.0f} | {served:,} | "
                f"{len(plan.routes)} | {plan.metres / 1_000:,.0f} | {broken} in {SIMULATED_DAYS} days |",
                flush=True,
            )
            met &= seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES and broken == 0
            met &= served >= 0.95 * trips  # an empty plan would be quick, small and sound
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
