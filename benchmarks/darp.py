"""Cordeau's dial-a-ride instances, against the best known costs and against OR-Tools.

Ridebound has every core, and OR-Tools, which searches with one thread, runs afterwards. Ridebound's time
covers all of `make_plan`, with the general check of each route. `benchmarks.cordeau` checks and costs both
results.
"""

import argparse
import csv
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatchcase
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks import darp_ortools
from benchmarks.cordeau import Instance, checked_cost, read_instance, routes_of, scenario_of
from planner.cores import cores
from planner.planning import make_plan
from planner.roads.travel import Travel


class Target(NamedTuple):
    seconds: float
    mean_gap: float
    worst_gap: float


# By the first letter of an instance's name. Instances of any other family are treated as `a`.
TARGETS = {"a": Target(10, 0.0003, 0.003), "R": Target(60, 0.001, math.inf)}
# Best known costs are published to two decimal places.
ROUNDING = 0.005


def plan_routes(instance: Instance, seconds: float, seed: int) -> list[list[int]]:
    scenario = scenario_of(instance)
    return routes_of(make_plan(scenario, Travel(scenario), time_limit=seconds, seed=seed))


def cost_of(instance: Instance, routes: list[list[int]], solver: str) -> float:
    """Infinite for routes that leave a request out or break a rule."""
    try:
        return checked_cost(instance, routes)
    except ValueError as fault:
        print(f"{instance.name}, {solver}: {fault}", file=sys.stderr)
        return math.inf


def gap(cost: float, best: float) -> float:
    return 0.0 if abs(cost - best) <= ROUNDING else cost / best - 1


def cells(cost: float, best: float | None) -> str:
    if math.isinf(cost):
        return "no full solution | "
    return f"{cost:.2f} | " + ("" if best is None else f"{gap(cost, best):.2%}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", nargs="+", default=["*"], metavar="NAME", help="such as a4-40 or 'R*'")
    parser.add_argument("--seconds", type=float, help="for each instance, instead of 10 or 60")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    folder = options.data / "darp"
    with (folder / "best-known.tsv").open(newline="") as table:
        best_known = {row["instance"]: float(row["cost"]) for row in csv.DictReader(table, delimiter="\t")}
    paths = sorted(folder.glob("*.txt"), key=lambda path: path.name.lower())
    instances = [
        read_instance(path) for path in paths if any(fnmatchcase(path.stem, n) for n in options.only)
    ]
    if not instances:
        parser.error(f"no instance in {folder} matches {' '.join(options.only)}")

    print("| Instance | Seconds | Best known | Ridebound | Gap | OR-Tools | Gap |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    gaps: dict[str, list[tuple[float, float]]] = {}
    missed = []
    families = [instance.name[0] if instance.name[0] in TARGETS else "a" for instance in instances]
    limits = [options.seconds or TARGETS[family].seconds for family in families]
    plan_routes(instances[0], 0, 0)  # so that no timed run compiles
    planned = [plan_routes(*each, options.seed) for each in zip(instances, limits, strict=True)]
    with ProcessPoolExecutor(cores(), get_context("spawn")) as peers:
        solved = list(peers.map(darp_ortools.solve, instances, limits))
    for instance, family, seconds, ours, theirs in zip(
        instances, families, limits, planned, solved, strict=True
    ):
        best = best_known.get(instance.name)
        cost, peer = cost_of(instance, ours, "Ridebound"), cost_of(instance, theirs, "OR-Tools")
        row = instance.name, f"{seconds:g}", str(best or ""), cells(cost, best), cells(peer, best)
        print(f"| {' | '.join(row)} |")
        if math.isinf(cost) or cost > peer + ROUNDING:
            missed.append(f"{instance.name} is not fully served, or is worse than OR-Tools")
        if best is not None:
            gaps.setdefault(family, []).append((gap(cost, best), gap(peer, best)))

    for family, pairs in gaps.items():
        mean, target = fmean(own for own, _ in pairs), TARGETS[family].mean_gap
        solved_gaps = [peer for _, peer in pairs if math.isfinite(peer)]
        peer_mean = f"{fmean(solved_gaps):.2%} on {len(solved_gaps)}" if solved_gaps else ""
        print(f"| Mean of {len(pairs)} `{family}` (target {target:.2%}) | | | | {mean:.3%} | | {peer_mean} |")
        if mean > target:
            missed.append(f"the mean gap of the `{family}` instances is above {target:.2%}")
        if max(own for own, _ in pairs) > TARGETS[family].worst_gap:
            missed.append(f"an `{family}` instance's gap is above {TARGETS[family].worst_gap:.1%}")
    for line in missed:
        print(f"Missed: {line}", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
