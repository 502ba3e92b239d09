"""One run of the search: its budget, its batches of compiled iterations, and the solution read from it."""

import math
import time
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.scenario import Span
from planner.routing.fleet.annealing import IterationBatch, Memory, iterate
from planner.routing.fleet.controllability import controllable
from planner.routing.fleet.limits import limited
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.routes import restore
from planner.routing.fleet.state import State, make_state, snapshot_of
from planner.routing.problem import NOBODY, Flags
from planner.routing.solution import Solution

# Clock readings that vary from run to run should not steer a search that will end well within its limit.
_GRACE = 0.05

REPORT_EVERY_S = 0.2


class Budget:
    """`iterations` paces the search if it is given. Otherwise the clock does, or `enough` if sooner."""

    def __init__(self, time_limit: float | None, iterations: int | None, enough: int) -> None:
        self._began = time.monotonic()
        self._time_limit = time_limit
        self._paced_by_clock = iterations is None
        self.iterations = enough if iterations is None else iterations
        self.done = 0

    def postpone(self, seconds: float) -> None:
        """This time does not count."""
        self._began += seconds

    @property
    def seconds_left(self) -> float:
        return math.inf if self._time_limit is None else self._began + self._time_limit - time.monotonic()

    @property
    def spent(self) -> float:
        """From 0 to 1."""
        counted = self.done / self.iterations if self.iterations else 1.0
        if self._time_limit is None:
            return min(counted, 1.0)
        elapsed = time.monotonic() - self._began
        if elapsed >= self._time_limit:
            return 1.0
        timed = (elapsed / self._time_limit - _GRACE) / (1 - _GRACE) if self._paced_by_clock else 0.0
        return min(max(counted, timed), 1.0)

    def after(self, share: float) -> float:
        """What will have been spent after this much more."""
        return min(self.spent + share, 1.0)


class SearchProgress(NamedTuple):
    """How far the search is, and the best routes so far."""

    stage: Literal["compiling", "searching"]
    fraction: float
    served: int
    vehicles: int
    metres: float


class Stopped(Exception):
    """The search was interrupted, so this run leaves its stage."""


class SearchRun:
    def __init__(
        self, model: Model, neighbours: NDArray[np.int32], budget: Budget, seed: Sequence[int]
    ) -> None:
        self.model, self.budget, self.state = limited(model), budget, make_state(model, seed)
        self.empty = snapshot_of(model, [[]] * len(model.vehicles))
        self.memory = Memory(
            kept=self.empty.copy(),
            best=self.empty.copy(),
            absences=np.zeros(len(model.trips), np.int64),
            neighbours=neighbours,
            by_worth=np.argsort(-model.trips["worth"], kind="stable"),
            centres=np.arange(2 * len(model.trips)),
        )
        self.is_stopped = False
        self.progress = SearchProgress("searching", 0.0, 0, 0, 0.0)
        self._measured_at, self._leg_cost = -math.inf, 0.0
        self.resume_from(self.empty)
        # These compile what is not yet compiled.
        self._iterate(0)
        with_break(self.model, self.state, 0, [0, 1])

    def step(self, heat: float, *, squeezing: bool = False) -> None:
        """One batch of iterations. `heat` is the temperature, in costs of a usual leg."""
        if self.is_stopped:
            raise Stopped
        iterations = min(self._batch_size(), self.budget.iterations - self.budget.done)
        self._iterate(iterations, heat, squeezing)
        self.budget.done += iterations
        if time.monotonic() - self._measured_at >= REPORT_EVERY_S:
            self.measure_progress()

    @property
    def score(self) -> tuple[Fraction, float]:
        """Of its best solution: the worth that is left out, and the cost."""
        worths, counts = np.unique(
            self.model.trips["worth"][self.left_out(self.memory.best)], return_counts=True
        )
        lost = sum(
            Fraction(worth) * count for worth, count in zip(worths.tolist(), counts.tolist(), strict=True)
        )
        return Fraction(lost), float(self.state.tally["best_cost"][0])

    def adopt(self, snapshot: Records) -> None:
        """Take this solution as its best, and go on from it."""
        self.resume_from(snapshot)
        self.memory.best[:], self.state.tally["best_cost"] = snapshot, self.state.tally["kept_cost"]

    def move(self, trips: Sequence[int]) -> None:
        """Take these trips out of their routes, if they are in any, and place them again."""
        self._iterate(1 if trips else 0, moved=trips)

    def mend(self, trips: Sequence[int]) -> None:
        """As `move`, for routes that may break any limit. They lose trips until they hold."""
        self.state.routes["needs_repair"] = True
        tied = np.flatnonzero(self.model.trips["bundle_end"] - self.model.trips["bundle"] > 1)
        unplaced = np.flatnonzero(self.state.vehicle_of == NOBODY)
        rules, vehicles = self.model.trips, self.state.vehicle_of
        apart = np.flatnonzero(rules["same_vehicle"] & (vehicles != vehicles[rules["outward"]]))
        self._iterate(1, moved=[*trips, *apart.tolist(), *np.intersect1d(tied, unplaced).tolist(), NOBODY])

    def resume_from(self, snapshot: Records) -> None:
        """Go on from this solution."""
        routes = self.state.routes
        self.memory.kept[:] = snapshot
        routes["touched"] = True
        restore(self.model, self.state, self.memory.kept)
        self.state.tally["kept_cost"] = sum((routes["cost"] + routes["penalty"]).tolist())

    def measure_legs(self) -> None:
        """Take the cost of a usual leg from the routes as they stand."""
        used = self.state.routes["size"] > 2
        routes = self.state.routes[used]
        driven = math.fsum(routes["cost"] - self.model.vehicles["fixed"][used])
        self._leg_cost = driven / max(1, int(routes["size"].sum()) - len(routes))

    def left_out(self, snapshot: Records) -> Flags:
        return np.asarray(snapshot["vehicle"][: 2 * len(self.model.trips) : 2] == NOBODY)

    def solution(self) -> Solution:
        self.resume_from(self.memory.best)
        orders = []
        for vehicle in range(len(self.model.vehicles)):
            order = with_break(self.model, self.state, vehicle, order_of(self.state, vehicle))
            assert order is not None, "the search keeps only controllable routes"
            orders.append(order)
        served = np.flatnonzero(self.state.vehicle_of != NOBODY)
        conceded = self.model.stops["concession"][2 * served]
        long_rides, moved = set(served[conceded > 1].tolist()), set(served[conceded % 2 == 1].tolist())
        agreed = agreed_windows(self.model, self.state)
        return Solution(orders, agreed, long_rides, moved)

    def _iterate(
        self, count: int, heat: float = 0.0, squeezing: bool = False, moved: Sequence[int] = ()
    ) -> None:
        batch = IterationBatch(
            int(count), heat * self._leg_cost, self._leg_cost, squeezing, np.array(moved, np.int64)
        )
        iterate(self.model, self.state, self.memory, batch)

    def _batch_size(self) -> int:
        """Short enough for the clock and Ctrl-C to be heeded. It must not depend on the clock itself."""
        longest = int(self.state.routes["size"].max())
        brief = min(20_000 // len(self.model.trips), 500_000 // longest**2)
        return max(1, min(200, brief, self.budget.iterations // 100))

    def measure_progress(self) -> None:
        best = self.memory.best
        served = np.flatnonzero(~self.left_out(best))
        used = np.unique(best["vehicle"][2 * served])
        stops = np.concatenate([2 * served, 2 * served + 1, self.model.vehicles["start"][used]])
        metres = self.model.legs["metres"][stops, best["next"][stops]].sum(dtype=np.float64)
        self.progress = SearchProgress("searching", self.budget.spent, len(served), len(used), float(metres))
        self._measured_at = time.monotonic()


def order_of(state: State, vehicle: int) -> list[int]:
    order: list[int] = state.orders[vehicle, 1 : state.routes[vehicle]["size"] - 1].tolist()
    return order


def with_break(model: Model, state: State, vehicle: int, order: list[int]) -> list[int] | None:
    """The order with the breaks that it needs. None if it is not controllable."""
    if not order:
        return []
    depots = model.vehicles[vehicle]
    whole = np.array([depots["start"], *order, depots["end"]], np.int64)
    size = controllable(model, state.scratch, vehicle, whole, len(whole))
    if size == 0:
        return None
    return order if size == len(whole) else state.scratch.rested[1 : size - 1].tolist()


def agreed_windows(model: Model, state: State) -> dict[int, Span]:
    """The return times of the returns that do not follow their outward trips in one route."""
    agreed: dict[int, Span] = {}
    for back, outward in enumerate(model.trips["outward"].tolist()):
        overlaps = outward != NOBODY and model.trips[outward]["overlaps_return"]
        if not overlaps or state.vehicle_of[back] == NOBODY:
            continue
        dropoff, pickup = 2 * outward + 1, 2 * back
        together = state.vehicle_of[back] == state.vehicle_of[outward]
        if together and state.position_of[dropoff] < state.position_of[pickup]:
            continue
        if (closes := model.stops[dropoff]["agreed"]) < model.stops[dropoff]["stated_closes"]:
            agreed[dropoff] = None, int(closes)
        if (opens := model.stops[pickup]["agreed"]) > model.stops[pickup]["stated_opens"]:
            agreed[pickup] = int(opens), None
    return agreed
