"""The search from end to end: build routes, fit in what is left, spare vehicles, and then cut the cost."""

from collections.abc import Callable
from functools import partial

import numpy as np

from planner.routing.fleet.earlier_routes import resume_earlier_routes
from planner.routing.fleet.islands import Islands
from planner.routing.fleet.missing_legs import has_missing_legs, stranded_trips, with_missing_legs_bridged
from planner.routing.fleet.model import make_model
from planner.routing.fleet.run import SearchProgress, SearchRun, order_of
from planner.routing.fleet.transcription import Transcriber, tour_of
from planner.routing.problem import NOBODY, Problem
from planner.routing.solution import Solution

# Temperatures, in costs of a usual leg.
_HOT, _COLD, _SQUEEZING, _MELTED = 0.6, 0.08, 2.0, 3.0
# Iterations for each pair of trips: in one cooling, and in melting.
_COOLING, _MELTING = 1.0, 0.2
_SHORTEST_COOLING = 500
_FRUITLESS_COOLINGS = 3
# From this many trips the runs share one cooling.
_LARGE_DAY, _MEETINGS, _LARGE_HOT, _LARGE_COLD = 400, 60, 3.0, 0.1
_QUENCH_SHARE = 0.02
_BETWEEN_LOOKS = 200
# The most of the budget that each stage takes. What it does not need goes to annealing.
_MISSING_LEGS_SHARE, _SQUEEZE_SHARE, _SPARE_SHARE = 0.2, 0.15, 0.35


def search(
    problem: Problem,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    spare_time: float = 0,
    progress: Callable[[SearchProgress], None] | None = None,
) -> Solution:
    """The best routes found within the limits, or before a KeyboardInterrupt. All are controllable.

    With `iterations`, the result depends only on the problem and the seed, unless the time limit cuts it
    short. Compiling, on the first run, is reported and does not count against the time limit. It takes the
    `spare_time` too once every trip is served.
    """
    trips = len(problem.trips.worth)
    if trips == 0:
        return Solution([[] for _ in problem.vehicles.start])
    islands = Islands(make_model(problem), time_limit, iterations, seed, progress or (lambda _: None))
    try:
        islands.each(partial(_serve, problem))
        if not islands.best.score[0]:
            islands.postpone(spare_time)
        _improve(islands)
    except KeyboardInterrupt:
        found = islands.solution(interrupted=True)
    else:
        found = islands.solution(interrupted=False)
    found.orders = [_outward_first(problem, order) for order in found.orders]
    return found


def _serve(problem: Problem, run: SearchRun) -> None:
    if problem.settled.routes:
        resume_earlier_routes(problem, run)
    _build(run)
    if run.left_out(run.memory.best).any() and has_missing_legs(problem):
        _search_across_missing_legs(problem, run, until=run.budget.after(_MISSING_LEGS_SHARE))
    _fit_the_rest(run)
    _spare_vehicles(run, until=run.budget.after(_SPARE_SHARE))


def _improve(islands: Islands) -> None:
    """Cool until that stops helping. Then melt the solution and begin again, keeping the best of each."""
    ends, fruitless = 1 - _QUENCH_SHARE, 0
    islands.unite()
    if len(islands.best.model.trips) >= _LARGE_DAY:
        _cool_together(islands, ends)
    while islands.spent < ends:
        before = islands.best.score
        islands.each(lambda run: _cool(run, ends))
        islands.unite()
        fruitless = 0 if islands.best.score < before else fruitless + 1
        if fruitless == _FRUITLESS_COOLINGS:
            islands.set_best_aside()
            islands.each(partial(_melt, until=ends))
            fruitless = 0
    islands.take_best_back()
    # Only now do differences as small as a tie-break count.
    islands.each(_quench)
    islands.unite()


def _cool_together(islands: Islands, until: float) -> None:
    """A large day has time for one cooling at most, so the runs share it and meet often."""
    began = islands.spent
    islands.set_best_aside()
    for turn in range(_MEETINGS):
        heat = _LARGE_HOT * (_LARGE_COLD / _LARGE_HOT) ** (turn / (_MEETINGS - 1))
        islands.share_out_the_day(turn)
        islands.each(partial(_wander, heat=heat, until=began + (until - began) * (turn + 1) / _MEETINGS))
        islands.unite()


def _wander(run: SearchRun, heat: float, until: float) -> None:
    while run.budget.spent < until:
        run.step(heat)
    run.adopt(run.memory.kept.copy())


def _melt(run: SearchRun, until: float) -> None:
    """Forget the best solution for one that is far from it."""
    last = run.budget.done + _MELTING * len(run.model.trips) ** 2
    while run.budget.done < last and run.budget.spent < until:
        run.step(_MELTED)
    run.adopt(run.memory.kept.copy())


def _quench(run: SearchRun) -> None:
    while run.budget.spent < 1:
        run.step(0.0)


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
        run.step(_SQUEEZING, squeezing=True)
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


def _cool(run: SearchRun, until: float) -> None:
    """From the best solution, which takes whatever is better in those that the run passes through."""
    budget, cooling = run.budget, max(_SHORTEST_COOLING, _COOLING * len(run.model.trips) ** 2)
    began, first, cooled = budget.spent, budget.done, 0.0
    run.resume_from(run.memory.best)
    transcriber, looked_at = Transcriber(run), first
    while cooled < 1 and began < until:
        run.step(_HOT * (_COLD / _HOT) ** cooled)
        if budget.done >= looked_at + _BETWEEN_LOOKS:
            transcriber.take_from(tour_of(run))
            looked_at = budget.done
        cooled = max((budget.done - first) / cooling, (budget.spent - began) / (until - began))


def _outward_first(problem: Problem, found: list[int]) -> list[int]:
    """The search parts a return from its outward trip by time, so at one instant either may come first."""
    order = list(found)
    for stop in found:
        outward = NOBODY if stop < 0 or stop % 2 else problem.trips.outward.item(stop // 2)
        if outward == NOBODY:
            continue
        for late in [each for each in order[order.index(stop) :] if each // 2 == outward]:
            order.remove(late)
            order.insert(order.index(stop), late)
    return order
