"""One run of the search: its arrays, and batches of iterations between which Python has control."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from planner.routing.fleet.annealing import Batch, Memory, iterate
from planner.routing.fleet.budget import Budget
from planner.routing.fleet.compiling import announcing_compile
from planner.routing.fleet.model import Model, Records, neighbours_of
from planner.routing.fleet.routes import restore
from planner.routing.fleet.solution import Solution, agreed_windows, order_of, with_break
from planner.routing.fleet.state import make_state, snapshot_of
from planner.routing.tables import NOBODY, Flags

_REPORT_EVERY_S = 0.2


class Progress(NamedTuple):
    """How far the search is, and the best routes so far."""

    stage: Literal["compiling", "searching"]
    fraction: float
    served: int
    vehicles: int
    metres: float


class Run:
    def __init__(self, model: Model, budget: Budget, seed: int, report: Callable[[Progress], None]) -> None:
        self.model, self.budget, self.state = model, budget, make_state(model, seed)
        self.empty = snapshot_of(model, [[]] * len(model.vehicles))
        self.memory = Memory(
            kept=self.empty.copy(),
            best=self.empty.copy(),
            absences=np.zeros(len(model.trips), np.int64),
            neighbours=neighbours_of(model),
            by_worth=np.argsort(-model.trips["worth"], kind="stable"),
        )
        self._report, self._reported_at = report, -math.inf
        self._leg_cost = 0.0

        with announcing_compile(self._announce_compile):
            self.stand_on(self.empty)
            self._iterate(0)
            with_break(model, self.state, 0, [0, 1])
        budget.resume()

    def step(self, heat: float, *, squeezing: bool = False) -> None:
        """One batch of iterations. `heat` is the temperature, in costs of a usual leg."""
        iterations = min(self._batch_size(), self.budget.iterations - self.budget.done)
        self._iterate(iterations, heat, squeezing)
        self.budget.done += iterations
        if time.monotonic() - self._reported_at >= _REPORT_EVERY_S:
            self._report(self._progress())
            self._reported_at = time.monotonic()

    def move(self, trips: Sequence[int]) -> None:
        """Take these trips out of their routes, if they are in any, and place them again."""
        self._iterate(1 if trips else 0, moved=trips)

    def stand_on(self, snapshot: Records) -> None:
        """Go on from this solution."""
        routes = self.state.routes
        self.memory.kept[:] = snapshot
        routes["touched"] = True
        restore(self.model, self.state, self.memory.kept)
        self.state.tally["kept_cost"] = sum(routes["cost"].tolist())

    def measure_legs(self) -> None:
        """Take the cost of a usual leg from the routes as they stand."""
        used = self.state.routes["size"] > 2
        routes = self.state.routes[used]
        driven = math.fsum(routes["cost"] - self.model.vehicles["fixed"][used])
        self._leg_cost = driven / max(1, int(routes["size"].sum()) - len(routes))

    def left_out(self, snapshot: Records) -> Flags:
        return np.asarray(snapshot["vehicle"][: 2 * len(self.model.trips) : 2] == NOBODY)

    def solution(self, *, interrupted: bool) -> Solution:
        self.stand_on(self.memory.best)
        orders = []
        for vehicle in range(len(self.model.vehicles)):
            order = with_break(self.model, self.state, vehicle, order_of(self.state, vehicle))
            assert order is not None, "the search keeps only controllable routes"
            orders.append(order)
        return Solution(orders, agreed_windows(self.model, self.state), self.budget.done, interrupted)

    def _iterate(
        self, count: int, heat: float = 0.0, squeezing: bool = False, moved: Sequence[int] = ()
    ) -> None:
        batch = Batch(int(count), heat * self._leg_cost, self._leg_cost, squeezing, np.array(moved, np.int64))
        iterate(self.model, self.state, self.memory, batch)

    def _batch_size(self) -> int:
        """Short enough for the clock and Ctrl-C to be heeded. It must not depend on the clock itself."""
        longest = int(self.state.routes["size"].max())
        brief = min(20_000 // len(self.model.trips), 500_000 // longest**2)
        return max(1, min(200, brief, self.budget.iterations // 100))

    def _announce_compile(self) -> None:
        self.budget.pause()
        self._report(Progress("compiling", 0.0, 0, 0, 0.0))

    def _progress(self) -> Progress:
        best = self.memory.best
        served = np.flatnonzero(~self.left_out(best))
        used = np.unique(best["vehicle"][2 * served])
        stops = np.concatenate([2 * served, 2 * served + 1, self.model.vehicles["start"][used]])
        metres = self.model.legs["metres"][stops, best["next"][stops]].sum(dtype=np.float64)
        return Progress("searching", self.budget.spent, len(served), len(used), float(metres))
