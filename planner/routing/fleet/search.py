"""The search from end to end: build routes, fit in what is left, spare vehicles, and then cut the cost."""

import os
from collections.abc import Callable
from functools import partial

import numpy as np

from planner.routing.fleet.earlier_routes import resume_earlier_routes
from planner.routing.fleet.islands import Islands
from planner.routing.fleet.missing_legs import has_missing_legs, stranded_trips, with_missing_legs_bridged
from planner.routing.fleet.model import make_model
from planner.routing.fleet.recombination import RoutePool, recombined
from planner.routing.fleet.run import SearchProgress, SearchRun, order_of
from planner.routing.fleet.transcription import Transcriber, tour_of
from planner.routing.problem import NOBODY, Problem
from planner.routing.solution import Solution

E = lambda k, d: float(os.environ.get(k, d))
_HOT, _COLD = E("HOT", 2.0), E("COLD", 0.05)
# Iterations for each pair of trips in one cooling.
_COOLING = E("COOLING", 40)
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
    islands = Islands(make_model(problem), time_limit, iterations, seed, progress or (lambda _: None))
    try:
        islands.each(partial(_serve, problem))
        _improve(islands)
    except KeyboardInterrupt:
        return islands.solution(interrupted=True)
    return islands.solution(interrupted=False)


def _serve(problem: Problem, run: SearchRun) -> None:
    if problem.settled.routes:
        resume_earlier_routes(problem, run)
    _build(run)
    if run.left_out(run.memory.best).any() and has_missing_legs(problem):
        _search_across_missing_legs(problem, run, until=run.budget.after(_MISSING_LEGS_SHARE))
    _fit_the_rest(run)
    _spare_vehicles(run, until=run.budget.after(_SPARE_SHARE))


def _improve(islands: Islands) -> None:
    """Cool again and again. After each cooling, the islands go on from the best that their routes make."""
    pools = {run: RoutePool() for run in islands.runs}
    for run in pools:
        pools[run].tr = Transcriber(run)
    while islands.spent < 1:
        islands.each(lambda run: _cool(run, 1.0, pools[run]))
        best = islands.best
        for run in islands.runs:
            if run is not best and E("IPT", 1):
                run.resume_from(run.memory.best)
                pools[best].tr.take_from(tour_of(run))
        import time

        t = time.thread_time()
        if E("SP", 1) and (better := recombined(best, pools.values(), best.budget.seconds_left)) is not None:
            best.adopt(better)
        SPT[0] += time.thread_time() - t
        for run in islands.runs:
            if run is not best and (E("SHARE", 1) or run.score[0] > best.score[0]):
                run.adopt(best.memory.best)


SPT = [0.0]


def _build(run: SearchRun) -> None:
    """Offer every bundle a place, by priority and then by time."""
    trips = run.model.trips
    leaders = run.model.members[np.unique(trips["bundle"])]
    for index in np.lexsort((run.model.stops["opens"][2 * leaders], -trips["rank"][leaders])):
        if run.state.vehicle_of[leaders[index]] == NOBODY:
            run.move([leaders[index]])
    run.measure_legs()


def _search_across_missing_legs(problem: Problem, run: SearchRun, until: float) -> None:
    """Search as if every pair could be driven, and keep as much of the result as really can be.

    Where few pairs can be driven, a trip may fit only together with others, and placing one trip at a time
    never finds that.
    """
    real, memory, tally = run.model, run.memory, run.state.tally.copy()
    try:
        run.model, run.memory = (
            with_missing_legs_bridged(problem, real),
            memory._replace(best=run.empty.copy()),
        )
        run.adopt(run.empty)
        _build(run)
        _anneal(run, until)
        pretended = run.memory.best
    finally:
        run.model, run.memory, run.state.tally[:] = real, memory, tally
    run.resume_from(pretended)
    vehicles = range(len(real.vehicles))
    stranded = [trip for each in vehicles for trip in stranded_trips(real, each, order_of(run.state, each))]
    run.mend(stranded)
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
    while run.budget.spent < until:
        _cool(run, until)


def _cool(run: SearchRun, until: float, pool: RoutePool | None = None) -> None:
    """From the best solution."""
    budget, cooling = run.budget, _COOLING * len(run.model.trips) ** 2
    began, first, cooled = budget.spent, budget.done, 0.0
    run.resume_from(run.memory.best)
    while cooled < 1 and began < until:
        run.step(_HOT * (_COLD / _HOT) ** cooled)
        if pool is not None and cooled > E("FROM", 0.2):
            if E("SP", 1):
                pool.collect(run)
            if E("IPT", 1):
                pool.tr.take_from(tour_of(run))
        cooled = max((budget.done - first) / cooling, (budget.spent - began) / (until - began))
