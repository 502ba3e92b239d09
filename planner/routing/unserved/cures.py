"""Trying an unserved trip in a route: what fails there, and which checked change would let it in."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from messages.base import MAX_METRES
from messages.plan import Cure, Stop, stop_id
from messages.scenario import Scenario, Span
from planner.rides.cures import apply_cure, difference, find_remedy, merged
from planner.rides.network import route_network
from planner.rides.reasons import cause_of
from planner.rides.rules import alighted_by, is_in_range
from planner.routing.problem import NO_LIMIT, NOBODY, Problem, make_problem, trips_in
from planner.routing.route_check import RouteCheck
from planner.routing.route_stops import stops_of
from planner.routing.unserved.positions import InsertionPoint, TripPosition
from planner.temporal import check

# Wider windows can widen a model's bounds, which can call for wider windows.
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class CureAttempt:
    """Some trips put into the routes. With `cure`, every route that was touched has passed the check."""

    orders: dict[int, list[int]] = field(default_factory=dict)
    agreed: dict[int, Span] = field(default_factory=dict)
    placed: dict[int, TripPosition] = field(default_factory=dict)
    cure: Cure = field(default_factory=Cure)
    causes: dict[int, str] = field(default_factory=dict)
    """What failed without the cure, for each trip that needed one."""
    size: int = 0


def inserted(order: Sequence[int], trip: int, point: InsertionPoint) -> list[int]:
    """`order` is the point's own, perhaps with other trips already put in."""
    result = list(order)
    for stop, position in ((2 * trip, point.first), (2 * trip + 1, point.last)):
        index = len(result)
        if position < len(point.order):
            # Breaks all look alike, so they go by their count.
            following = point.order[position]
            alike = [at for at, each in enumerate(result) if each == following]
            index = next(iter(alike[point.order[:position].count(following) :]), index)
        result.insert(index, stop)
    for _ in range(sum(stop < 0 for stop in point.order) - sum(stop < 0 for stop in result)):
        result.insert(len(result) - 2 * (point.first == len(point.order)), point.order[-1])
    return result


def disturbs_nobody(
    problem: Problem, agreed: Mapping[int, Span], attempt: CureAttempt, trip: int, point: InsertionPoint
) -> bool:
    """Whether the trip would fit here if the attempt's trips had no limits of their own. This is quick."""
    order = inserted(attempt.orders.get(point.vehicle, point.order), trip, point)
    riders, new = trips_in(order), {trip, *attempt.placed}
    separation = _separation(problem, attempt, trip, point.vehicle) or {}
    windows = _pinned(problem, {**agreed, **attempt.agreed, **separation}, riders, new)
    return RouteCheck(problem, point.vehicle, riders, windows, unlimited=new).controllable(order)


def try_trip(
    problem: Problem, agreed: Mapping[int, Span], attempt: CureAttempt, trip: int, point: InsertionPoint
) -> CureAttempt | None:
    """The attempt with one more trip, or None if a rule forbids it there or no cure was found."""
    vehicle = point.vehicle
    order = inserted(attempt.orders.get(vehicle, point.order), trip, point)
    riders = sorted(trips_in(order))
    separation = _separation(problem, attempt, trip, vehicle)
    if separation is None or not RouteCheck(problem, vehicle, riders).allows(order):
        return None
    windows = attempt.agreed | separation
    pinned = _pinned(problem, {**agreed, **windows}, riders, {trip, *attempt.placed})
    try:
        stops = stops_of(problem, vehicle, order, pinned, paths=False)
    except ValueError:
        return None

    original = _excerpt(problem.scenario, vehicle, riders)
    scenario = apply_cure(original, attempt.cure)
    group = [problem.scenario.trips[rider].id for rider in riders if rider in (trip, *attempt.placed)]
    causes, size = dict(attempt.causes), attempt.size
    driver, metres = scenario.vehicles[0], sum(stop.leg.metres for stop in stops if stop.leg)
    if not is_in_range(driver, metres):
        allowed, needed = (original.vehicles[0].max_metres or 0) / 1_000, math.ceil(metres / 1_000)
        # The route has grown since an earlier trip of the group said this.
        said = next(
            (each for each, cause in causes.items() if cause.startswith(f"{driver.id} may drive")), trip
        )
        causes[said] = f"{driver.id} may drive {allowed:g} km, but its route would be {metres / 1_000:.1f} km"
        scenario = apply_cure(
            scenario, Cure(vehicles={driver.id: {"max_metres": min(1_000 * needed, MAX_METRES)}})
        )
        size += NO_LIMIT + int(metres)
    for _ in range(_MOST_ROUNDS):
        if problem.travel.model is not None and scenario != original:
            stops = _retimed(problem, scenario, riders, order, stops)
        driver = scenario.vehicles[0]
        conflict = check(route_network(scenario, driver, stops)).conflict
        if conflict is None:
            break
        remedy = find_remedy(scenario, driver, stops, conflict, group)
        if remedy is None:
            return None
        causes.setdefault(trip, cause_of(scenario, driver, stops, remedy.conflict))
        scenario = remedy.scenario
        size += sum(step.amount + (0 if step.owner in group else NO_LIMIT) for step in remedy.steps)
        if problem.travel.model is None:
            break
    else:
        return None

    by_id = {stop.id: stop for stop in stops}
    name = problem.scenario.trips[trip].id
    over = alighted_by(
        scenario, scenario.vehicles[0], by_id[stop_id("pickup", name)], by_id[stop_id("dropoff", name)]
    )
    return replace(
        attempt,
        orders=attempt.orders | {vehicle: order},
        agreed=windows,
        placed=attempt.placed | {trip: TripPosition(point, None if over is None else over - problem.origin)},
        cure=merged(attempt.cure, difference(original, scenario)),
        causes=causes,
        size=size,
    )


def _separation(problem: Problem, attempt: CureAttempt, trip: int, vehicle: int) -> dict[int, Span] | None:
    """The windows that keep a return after an outward trip in another vehicle."""
    outward = int(problem.trips.outward[trip])
    if outward == NOBODY or attempt.placed[outward].point.vehicle == vehicle:
        return {}
    over = attempt.placed[outward].over
    if over is None:
        return None
    dropoff = 2 * outward + 1
    return {dropoff: (None, over - int(problem.stops.service[dropoff])), 2 * trip: (over, None)}


def _pinned(
    problem: Problem, agreed: Mapping[int, Span], riders: Collection[int], new: Collection[int]
) -> dict[int, Span]:
    """The agreed windows, and the ends of windows that no cure may move.

    A return cannot be earlier, since the treatment is not over. Nor can an outward trip be later, where
    another vehicle relies on it.
    """
    pinned = dict(agreed)
    outward = problem.trips.outward
    for trip in riders:
        if outward[trip] != NOBODY:
            opens, closes = pinned.get(2 * trip, (None, None))
            pinned[2 * trip] = max(int(problem.stops.earliest[2 * trip]), opens or 0), closes
        if trip not in new and any(back not in riders for back in (outward == trip).nonzero()[0]):
            opens, closes = pinned.get(2 * trip + 1, (None, None))
            latest = int(problem.stops.latest[2 * trip + 1])
            pinned[2 * trip + 1] = opens, latest if closes is None else min(latest, closes)
    return pinned


def _excerpt(scenario: Scenario, vehicle: int, riders: Sequence[int]) -> Scenario:
    """Only what one route's network is made from, which is quick to change and validate."""
    driver = scenario.vehicles[vehicle]
    trips = [
        scenario.trips[trip].model_copy(update={"return_of": None, "same_vehicle": None}) for trip in riders
    ]
    ends = (place for trip in trips for place in (trip.origin, trip.destination))
    places = {name: scenario.places[name] for name in (driver.start, driver.end_place, *ends)}
    return Scenario(
        date=scenario.date, timezone=scenario.timezone, places=places, vehicles=(driver,), trips=tuple(trips)
    )


def _retimed(
    problem: Problem, excerpt: Scenario, riders: Sequence[int], order: Sequence[int], stops: Sequence[Stop]
) -> list[Stop]:
    """The same stops, with bounds that hold for the times that the changed limits allow."""
    renumbered = [stop if stop < 0 else 2 * riders.index(stop // 2) + stop % 2 for stop in order]
    fresh = stops_of(make_problem(excerpt, problem.travel), 0, renumbered, paths=False)
    return [
        new.model_copy(update={"agreed": old.agreed, "promised": old.promised})
        for old, new in zip(stops, fresh, strict=True)
    ]
