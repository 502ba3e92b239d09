"""The search from end to end: build routes, fit in what is left, spare vehicles, and then cut the cost."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from planner.routing.fleet.model import Model, make_model
from planner.routing.fleet.run import Budget, SearchProgress, SearchRun, order_of
from planner.routing.problem import UNREACHABLE, Problem
from planner.routing.solution import Solution

_HOT, _COLD = 2.0, 0.05
# Iterations for each pair of trips: in one cooling, and in a search that is given no count.
_COOLING, _ENOUGH = 40, 400
# The most of the budget that each stage takes. What it does not need goes to annealing.
_MISSING_LEGS_SHARE, _SQUEEZE_SHARE, _SPARE_SHARE = 0.2, 0.15, 0.35


def search(
    problem: Problem,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Callable[[SearchProgress], None] | None = None,
) -> Solution:
    """The best routes found within the limits, or before a KeyboardInterrupt. All are controllable.

    With `iterations`, the result depends only on the problem and the seed, unless the time limit cuts it
    short. Compiling, on the first run, is reported and does not count against the time limit.
    """
    trips = len(problem.trips.worth)
    if trips == 0:
        return Solution([[] for _ in problem.vehicles.start])
    budget = Budget(time_limit, iterations, enough=2_000 + _ENOUGH * trips**2)
    run = SearchRun(make_model(problem), budget, seed, progress or (lambda _: None))
    try:
        _build(run)
        if run.left_out(run.memory.best).any() and _has_missing_legs(run.model):
            _search_across_missing_legs(run, until=budget.after(_MISSING_LEGS_SHARE))
        _fit_the_rest(run)
        _spare_vehicles(run, until=budget.after(_SPARE_SHARE))
        _anneal(run, until=1.0)
    except KeyboardInterrupt:
        return run.solution(interrupted=True)
    return run.solution(interrupted=False)


def _build(run: SearchRun) -> None:
    """Offer every bundle a place, by priority and then by time."""
    trips = run.model.trips
    leaders = run.model.members[np.unique(trips["bundle"])]
    for index in np.lexsort((run.model.stops["opens"][2 * leaders], -trips["rank"][leaders])):
        run.move([leaders[index]])
    run.measure_legs()


def _search_across_missing_legs(run: SearchRun, until: float) -> None:
    """Search as if every pair could be driven, and keep as much of the result as really can be.

    Where few pairs can be driven, a trip may fit only together with others, and placing one trip at a time
    never finds that.
    """
    real, memory, tally = run.model, run.memory, run.state.tally.copy()
    try:
        run.model, run.memory = _with_missing_legs_penalised(real), memory._replace(best=run.empty.copy())
        run.resume_from(run.empty)
        run.state.tally["best_cost"] = 0.0
        _build(run)
        _anneal(run, until)
        pretended = run.memory.best
    finally:
        run.model, run.memory, run.state.tally[:] = real, memory, tally
    run.resume_from(pretended)
    vehicles = range(len(real.vehicles))
    stranded = [trip for each in vehicles for trip in _stranded_trips(real, each, order_of(run.state, each))]
    # Moving at least one trip is what has the result compared with the best.
    run.move(stranded or [0])
    run.resume_from(memory.best)
    run.measure_legs()


def _fit_the_rest(run: SearchRun) -> None:
    """Squeezing finds room for the last few trips. Where many are left out, shorter routes make more."""
    few = 5 + len(run.model.trips) // 20
    if run.left_out(run.memory.best).sum() > few:
        _anneal(run, until=run.budget.after(_SQUEEZE_SHARE))
        run.resume_from(run.memory.best)
    if run.left_out(run.memory.best).sum() <= few:
        _squeeze(run, until=run.budget.after(_SQUEEZE_SHARE), tolerated=0)


def _squeeze(run: SearchRun, until: float, tolerated: int) -> bool:
    """Try to leave out no more trips than are tolerated, whatever it costs."""
    while run.left_out(run.memory.kept).sum() > tolerated:
        if run.budget.spent >= until:
            return False
        run.step(_HOT, squeezing=True)
    return True


def _spare_vehicles(run: SearchRun, until: float) -> None:
    """Where using a vehicle has a price, take the least useful away for as long as the rest can cope."""
    run.resume_from(run.memory.best)
    routes, fixed = run.state.routes, run.model.vehicles["fixed"]
    tolerated = int(run.left_out(run.memory.best).sum())
    while (used := routes["size"] > 2).sum() > 1 and (fixed[used] > 0).any() and run.budget.spent < until:
        spared = int(np.argmax(np.where(used, fixed / routes["size"], 0)))
        routes["closed"] = ~used & (fixed >= fixed[spared])
        routes["closed"][spared] = True
        run.move([stop // 2 for stop in order_of(run.state, spared)])
        if not _squeeze(run, until, tolerated):
            break
    routes["closed"] = False


def _anneal(run: SearchRun, until: float) -> None:
    """Cool from the best solution, and again while there is budget: small days gain by fresh starts."""
    budget, cooling = run.budget, _COOLING * len(run.model.trips) ** 2
    while (began := budget.spent) < until:
        run.resume_from(run.memory.best)
        first, cooled = budget.done, 0.0
        while cooled < 1:
            run.step(_HOT * (_COLD / _HOT) ** cooled)
            cooled = max((budget.done - first) / cooling, (budget.spent - began) / (until - began))


def _has_missing_legs(model: Model) -> bool:
    return bool((model.legs["slow"] >= UNREACHABLE).any())


def _with_missing_legs_penalised(model: Model) -> Model:
    """The model in which a pair that cannot be driven takes no time, and is far longer than any real leg."""
    legs = model.legs.copy()
    missing = legs["slow"] >= UNREACHABLE
    legs[missing] = 0, 0, 0, 100 * (legs["metres"][~missing].max() + 1)
    return model._replace(legs=legs)


def _stranded_trips(model: Model, vehicle: int, order: list[int]) -> list[int]:
    """Trips to take out of the order so that it needs no missing leg. Those that touch most go first."""
    depots, stranded = model.vehicles[vehicle], []
    while order:
        legs = pairwise([depots["start"], *order, depots["end"]])
        missing = [leg for leg in legs if model.legs[leg]["slow"] >= UNREACHABLE]
        if not missing:
            break
        trip = Counter(stop // 2 for leg in missing for stop in leg if stop in order).most_common(1)[0][0]
        stranded.append(trip)
        order = [stop for stop in order if stop // 2 != trip]
    return stranded
