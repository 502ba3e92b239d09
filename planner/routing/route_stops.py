"""An order of stop numbers, as the stops of a plan's route."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from messages.plan import Leg, Stop, StopKind, stop_id
from messages.scenario import OPEN, Span, Window
from messages.times import SECOND, to_instant
from planner.rides.rules import Interval, break_stop
from planner.routing.problem import BREAK_HERE, NO_LIMIT, UNREACHABLE, Problem, leaving_range


def stops_of(
    problem: Problem,
    vehicle: int,
    order: Sequence[int],
    agreed: Mapping[int, Span] | None = None,
    *,
    paths: bool = True,
) -> list[Stop]:
    """A route's stops, from its order without the start and the end.

    For a vehicle with a past, the start stands for all of that. `agreed` gives some stops an extra window.
    Raises ValueError if a leg cannot be driven.
    """
    scenario, places = problem.scenario, problem.travel.places
    driver, here, end = (
        scenario.vehicles[vehicle],
        int(problem.vehicles.start[vehicle]),
        int(problem.vehicles.end[vehicle]),
    )
    numbers, breaks = [*map(int, order), end], iter(enumerate(scenario.breaks_of(driver), 1))
    route = [Stop(id="start", kind="start", place=places[problem.stops.place[here]])]
    for position, number in enumerate(numbers):
        there = here if number == BREAK_HERE else next(stop for stop in numbers[position:] if stop >= 0)
        place = route[-1].place if there == end and driver.open_end else places[problem.stops.place[there]]
        leg = None if place == route[-1].place else _leg(problem, here, there, paths)
        here = there
        if number < 0:
            count, taken = next(breaks)
            stop = break_stop(driver, taken, "break" if count == 1 else f"break-{count}", place)
            route.append(stop.model_copy(update={"leg": leg}))
        elif number == end:
            route.append(Stop(id="end", kind="end", place=place, leg=leg))
        elif number % 2 or not problem.trips.aboard[number // 2]:
            route.append(_for_trip(problem, number, place, leg, (agreed or {}).get(number)))
    return route


def _for_trip(problem: Problem, number: int, place: str, leg: Leg | None, agreed: Span | None) -> Stop:
    trips, trip = problem.trips, number // 2
    name = problem.scenario.trips[trip].id
    kind: StopKind = "dropoff" if number % 2 else "pickup"
    direct, promise = trips.direct.item(trip), trips.promise(trip)
    return Stop(
        id=stop_id(kind, name),
        kind=kind,
        trip=name,
        place=place,
        leg=leg,
        agreed=OPEN if agreed is None else _window(problem, agreed),
        promised=instants_of(problem, promise) if kind == "pickup" and promise else None,
        direct_s=direct / SECOND if kind == "pickup" and direct < UNREACHABLE else None,
    )


def instants_of(problem: Problem, window: Interval) -> tuple[datetime, datetime]:
    opens, closes = (to_instant(problem.origin + time, problem.scenario.zone) for time in window)
    return opens, closes


def _leg(problem: Problem, source: int, target: int, path: bool) -> Leg | None:
    known = problem.described.get((source, target))
    if known and (known.path or not path):
        return known
    ends = [problem.travel.places[problem.stops.place[stop]] for stop in (source, target)]
    if problem.legs.high[source, target] >= UNREACHABLE:
        raise ValueError(f"the leg from stop {source} to stop {target} cannot be driven")
    earliest, latest = leaving_range(problem.stops, np.array(source), np.array(target))
    leg = problem.described[source, target] = problem.travel.leg(
        ends[0], ends[1], problem.origin + int(earliest), problem.origin + int(latest), path=path
    )
    return leg


def _window(problem: Problem, span: Span) -> Window:
    opens, closes = (
        None
        if time is None or abs(time) >= NO_LIMIT
        else to_instant(problem.origin + int(time), problem.scenario.zone).isoformat()
        for time in span
    )
    return opens, closes
