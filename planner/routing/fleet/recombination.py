"""The best plan that can be put together from routes which the search has met, by set partitioning.

Annealing passes through many good routes in solutions that are poor as a whole (Rochat and Taillard, 1995).
Linear programming prices them, and HiGHS chooses among those that could still improve on the best.
"""

import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.run import SearchRun
from planner.routing.fleet.state import snapshot_of
from planner.routing.problem import NOBODY, Ints

_MOST_PRICED = int(os.environ.get("PRICED", 6_000))
_MOST_CHOSEN_FROM = int(os.environ.get("CHOSEN", 600))
_MOST_NODES = 50


class _Route(NamedTuple):
    cost: float
    met_in: float
    """The least cost of a solution that had it."""
    stops: Ints
    limits: Ints
    """Each stop's `agreed` and `concession`."""


class RoutePool:
    """For each kind of vehicle and set of trips, the cheapest route that one run has met."""

    def __init__(self) -> None:
        self.routes: dict[tuple[int, bytes], _Route] = {}

    def collect(self, run: SearchRun) -> None:
        """The routes on which it stands."""
        state, stops, total = run.state, run.model.stops, float(run.state.tally["kept_cost"][0])
        costs = (state.routes["cost"] + state.routes["penalty"]).tolist()
        columns = state.orders, state.routes["size"].tolist(), costs, run.model.vehicles["kind"].tolist()
        for order, size, cost, kind in zip(*columns, strict=False):
            if size == 2:
                continue
            visited = order[1 : size - 1]
            known = self.routes.get(key := (kind, np.sort(visited).tobytes()))
            if known is None or cost < known.cost:
                limits = np.stack([stops["agreed"][visited], stops["concession"][visited]])
                self.routes[key] = _Route(
                    cost, min(total, known.met_in if known else total), visited.copy(), limits
                )
            elif total < known.met_in:
                self.routes[key] = known._replace(met_in=total)


def recombined(best: SearchRun, pools: Iterable[RoutePool], seconds: float) -> Records | None:
    """A snapshot that serves the same trips as the run's best for less, if one is found."""
    model, snapshot, cost = best.model, best.memory.best, best.score[1]
    best.resume_from(snapshot)
    own = RoutePool()
    own.collect(best)
    if len(own.routes) < 2:
        return None
    routes = _usable(model, snapshot, [own, *pools])
    kinds = np.bincount(model.vehicles["kind"])
    rows = [
        np.append(route.stops[route.stops % 2 == 0] // 2, len(model.trips) + kind) for kind, route in routes
    ]
    starts = np.cumsum([0, *map(len, rows)])
    table = csc_array(
        (np.ones(starts[-1]), np.concatenate(rows), starts), (len(model.trips) + len(kinds), len(rows))
    )
    costs, served = np.array([route.cost for _, route in routes]), 1.0 * ~best.left_out(snapshot)
    trips, options = len(served), {"time_limit": max(seconds, 0.0), "presolve": False}
    relaxed = linprog(costs, table[trips:], kinds, table[:trips], served, method="highs-ds", options=options)
    if not relaxed.success or relaxed.fun > cost * (1 - 1e-9):
        return None
    reduced = relaxed.lower.marginals
    chosen = np.argsort(reduced, kind="stable")[:_MOST_CHOSEN_FROM]
    chosen = np.union1d(chosen[reduced[chosen] < cost - relaxed.fun], np.arange(len(own.routes)))
    rules = LinearConstraint(table[:, chosen], np.append(served, 0 * kinds), np.append(served, kinds))
    found = milp(
        costs[chosen],
        integrality=1,
        constraints=rules,
        options=options | {"node_limit": _MOST_NODES, "mip_rel_gap": 0},
    )
    if os.environ.get("DEBUG"):
        print("   sp", len(routes), len(chosen), round(cost, 2), round(relaxed.fun, 2), found.fun)
    if found.x is None or found.fun > cost * (1 - 1e-9):
        return None
    return _snapshot(model, [routes[index] for index in chosen[found.x > 0.5]])


def _usable(model: Model, best: Records, pools: list[RoutePool]) -> list[tuple[int, _Route]]:
    """Those of the first pool, and then those of the best solutions that agree with `best` on return times."""
    merged: dict[tuple[int, bytes], _Route] = {}
    for pool in pools:
        for key, route in pool.routes.items():
            if key not in merged or (route.cost < merged[key].cost and key not in pools[0].routes):
                merged[key] = route
    first = len(pools[0].routes)
    routes = [(kind, route) for (kind, _), route in merged.items()]
    others = sorted(routes[first:], key=lambda pair: pair[1].met_in)[:_MOST_PRICED]
    if model.trips["overlaps_return"].any():
        others = [pair for pair in others if (best["agreed"][pair[1].stops] == pair[1].limits[0]).all()]
    return routes[:first] + others


def _snapshot(model: Model, routes: list[tuple[int, _Route]]) -> Records:
    orders: list[list[int]] = [[] for _ in model.vehicles]
    kinds = model.vehicles["kind"].copy()
    for kind, route in routes:
        vehicle = int(np.argmax(kinds == kind))
        orders[vehicle], kinds[vehicle] = route.stops.tolist(), NOBODY
    snapshot = snapshot_of(model, orders)
    for _, route in routes:
        snapshot["agreed"][route.stops], snapshot["concession"][route.stops] = route.limits
    return snapshot
