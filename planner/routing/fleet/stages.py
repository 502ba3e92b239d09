"""The search from end to end: build routes, fit in what is left, spare vehicles, and then cut the cost."""

import time
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from planner.routing.fleet.annealing import Memory, Round, iterate
from planner.routing.fleet.budget import Budget
from planner.routing.fleet.compiling import announcing_compile
from planner.routing.fleet.model import Records, bridged, make_model, neighbours_of
from planner.routing.fleet.routes import restore
from planner.routing.fleet.solution import Solution, agreed_windows, order_of, with_break
from planner.routing.fleet.state import make_state, snapshot_of
from planner.routing.problem import Problem
from planner.routing.tables import NOBODY, UNREACHABLE, Ints

# Temperatures, in costs of a usual leg.
_HOT, _COLD = 1.0, 0.02
# The share of the budget by which each stage gives way to the next.
_BRIDGE_UNTIL, _SQUEEZE_FOR, _SPARE_UNTIL = 0.3, 0.15, 0.5
_REPORT_EVERY_S = 0.2
_NO_NEWCOMERS = np.zeros(0, np.int64)


class Progress(NamedTuple):
    stage: Literal["compiling", "searching"]
    fraction: float
    served: int
    vehicles: int
    metres: float


def search(
    problem: Problem,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """The best routes found within the limits, or before a KeyboardInterrupt. All are controllable.

    With `iterations`, the result depends only on the problem and the seed, unless the time limit cuts it
    short. Compiling, on the first run, is reported and does not count against the time limit.
    """
    trips = len(problem.trips.worth)
    if trips == 0:
        return Solution([[] for _ in problem.vehicles.start], {}, 0, interrupted=False)
    budget = Budget(time_limit, iterations, enough=2_000 + 300 * trips**2)
    run = _Run(problem, budget, seed, progress or (lambda _: None))
    try:
        run.build()
        run.bridge()
        run.squeeze(until=budget.spent + _SQUEEZE_FOR)
        run.spare_vehicles()
        run.anneal(until=1.0)
    except KeyboardInterrupt:
        return run.solution(interrupted=True)
    return run.solution(interrupted=False)


class _Run:
    def __init__(
        self, problem: Problem, budget: Budget, seed: int, report: Callable[[Progress], None]
    ) -> None:
        self.budget, self.report, self.reported_at = budget, report, -np.inf
        self.model = model = make_model(problem)
        self.state = make_state(model, seed)
        self.empty = snapshot_of(model, [[]] * len(model.vehicles))
        self.memory = Memory(
            kept=self.empty.copy(),
            best=self.empty.copy(),
            absences=np.zeros(len(model.trips), np.int64),
            neighbours=neighbours_of(model),
            by_worth=np.argsort(-model.trips["worth"], kind="stable"),
        )
        # A batch is short enough for the clock and Ctrl-C to be heeded, and never depends on the clock.
        self.batch = max(1, min(200, 20_000 // len(model.trips), budget.iterations // 100))
        self.leg_cost = 0.0

        with announcing_compile(self.announce_compile):
            iterate(model, self.state, self.memory, Round(0, 0.0, 0.0, False, _NO_NEWCOMERS))
            self.stand_on(self.empty)
            with_break(model, self.state, 0, [0, 1])
        budget.resume()

    def announce_compile(self) -> None:
        self.budget.pause()
        self.report(Progress("compiling", 0.0, 0, 0, 0.0))

    def build(self) -> None:
        """Offer every party a place, by priority and then by time."""
        trips = self.model.trips
        leaders = self.model.members[np.unique(trips["party"])]
        leaders = leaders[np.lexsort((self.model.stops["opens"][2 * leaders], -trips["rank"][leaders]))]
        for first in range(0, len(leaders), 50):
            self.step(0.0, newcomers=leaders[first : first + 50])
        self.measure_legs()

    def bridge(self) -> None:
        """Where few pairs can be driven, a trip may fit only together with others. Pretend that all can be,
        at a high price, and keep the routes that end up paying none of it.
        """
        real, honest = self.model, self.memory
        if not self.left_out(honest.best).any() or not (real.legs["slow"] >= UNREACHABLE).any():
            return
        best_cost = self.state.tally["best_cost"][0]
        try:
            self.model, self.memory = bridged(real), honest._replace(best=self.empty.copy())
            self.stand_on(self.empty)
            self.state.tally["best_cost"] = 0.0
            self.build()
            self.anneal(until=_BRIDGE_UNTIL)
            found = self.memory.best
        finally:
            self.model, self.memory = real, honest
            self.state.tally["best_cost"] = best_cost
        self.stand_on(found)
        self.state.routes["closed"] = np.isinf(self.state.routes["cost"])
        self.state.tally["kept_cost"] = np.inf
        self.step(0.0, iterations=1)
        self.state.routes["closed"] = False
        self.stand_on(honest.best)
        self.measure_legs()

    def squeeze(self, until: float, tolerated: int = 0) -> bool:
        """Try to leave out no more trips than are tolerated, whatever it costs."""
        while self.left_out(self.memory.kept).sum() > tolerated:
            if self.budget.spent >= min(until, 1.0):
                return False
            self.step(_HOT * self.leg_cost, squeezing=True)
        return True

    def spare_vehicles(self) -> None:
        """Where using a vehicle has a price, take the least useful away for as long as the rest can cope."""
        routes, fixed = self.state.routes, self.model.vehicles["fixed"]
        self.stand_on(self.memory.best)
        tolerated = int(self.left_out(self.memory.best).sum())
        while (
            (used := routes["size"] > 2).sum() > 1 and fixed[used].any() and self.budget.spent < _SPARE_UNTIL
        ):
            spared = np.argmax(np.where(used, fixed / routes["size"], 0))
            routes["closed"] = ~used & (fixed >= fixed[spared])
            routes["closed"][spared] = True
            self.step(0.0, iterations=1)
            if not self.squeeze(_SPARE_UNTIL, tolerated):
                break
        routes["closed"] = False

    def anneal(self, until: float) -> None:
        self.stand_on(self.memory.best)
        began = self.budget.spent
        while (spent := self.budget.spent) < until:
            cooled = (spent - began) / (until - began)
            self.step(self.leg_cost * _HOT * (_COLD / _HOT) ** cooled)
        self.stand_on(self.memory.best)

    def solution(self, *, interrupted: bool) -> Solution:
        self.stand_on(self.memory.best)
        orders = []
        for vehicle in range(len(self.model.vehicles)):
            order = with_break(self.model, self.state, vehicle, order_of(self.state, vehicle))
            assert order is not None, "the search keeps only controllable routes"
            orders.append(order)
        return Solution(orders, agreed_windows(self.model, self.state), self.budget.done, interrupted)

    def step(
        self,
        temperature: float,
        *,
        iterations: int | None = None,
        squeezing: bool = False,
        newcomers: Ints = _NO_NEWCOMERS,
    ) -> None:
        if len(newcomers):
            iterations = len(newcomers)
        else:
            iterations = iterations or min(self.batch, self.budget.iterations - self.budget.done)
            self.budget.done += iterations
        batch = Round(iterations, float(temperature), self.leg_cost, squeezing, newcomers)
        iterate(self.model, self.state, self.memory, batch)
        if time.monotonic() - self.reported_at >= _REPORT_EVERY_S:
            self.reported_at = time.monotonic()
            self.report(self.progress())

    def progress(self) -> Progress:
        best = self.memory.best
        served = np.flatnonzero(~self.left_out(best))
        used = np.unique(best["vehicle"][2 * served])
        stops = np.concatenate([2 * served, 2 * served + 1, self.model.vehicles["start"][used]])
        metres = self.model.legs["metres"][stops, best["next"][stops]].sum(dtype=np.float64)
        return Progress("searching", self.budget.spent, len(served), len(used), float(metres))

    def stand_on(self, snapshot: Records) -> None:
        self.memory.kept[:] = snapshot
        self.state.routes["touched"] = True
        restore(self.model, self.state, self.memory.kept)
        self.state.tally["kept_cost"] = sum(self.state.routes["cost"].tolist())

    def left_out(self, snapshot: Records) -> np.ndarray:
        return np.asarray(snapshot["vehicle"][: 2 * len(self.model.trips) : 2] == NOBODY)

    def measure_legs(self) -> None:
        routes = self.state.routes
        used = routes["size"] > 2
        driven = (routes["cost"] - self.model.vehicles["fixed"])[used].sum()
        self.leg_cost = float(driven / max(1, (routes["size"][used] - 1).sum()))
