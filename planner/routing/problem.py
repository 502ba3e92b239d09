"""A scenario as plain arrays, which the exact search and the fleet search both read.

Stops are numbered: trip t has pick-up 2t and drop-off 2t + 1, and each vehicle's start and end follow.
Times are milliseconds after `Problem.origin`, rounded exactly as `planner.rides.network` rounds them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.base import MAX_SECONDS
from messages.plan import Leg, Stop, StopKind, stop_id
from messages.scenario import OPEN, Scenario, Span, Window
from messages.times import DAY, SECOND, to_instant
from planner.routing.objective import Weights, weights_of
from planner.routing.tables import NO_LIMIT, UNREACHABLE, Flags, Ints, Stops, Trips, Vehicles, tabulate

if TYPE_CHECKING:
    from planner.roads.travel import Travel

# In an order, the driver's break: at the place of the stop before it, or at the place of the stop after it.
BREAK_HERE = -1
BREAK_AHEAD = -2

_PAIRS_AT_ONCE = 500_000


class Legs(NamedTuple):
    """[stop, stop]. Bounds hold for every time at which the first stop can be left for the second."""

    low: NDArray[np.int32]
    typical: NDArray[np.int32]
    high: NDArray[np.int32]
    metres: NDArray[np.float64]
    contingent: Flags


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    travel: Travel
    origin: int
    stops: Stops
    trips: Trips
    vehicles: Vehicles
    legs: Legs
    weights: Weights
    described: dict[tuple[int, int], Leg | None] = field(default_factory=dict, init=False, repr=False)
    """The legs that `stops_of` has made, since routes that are tried differ in few of them."""


def make_problem(scenario: Scenario, travel: Travel) -> Problem:
    origin = min(map(scenario.origin, scenario.vehicles))
    stops, trips, vehicles = tabulate(scenario, travel, origin)
    every = np.arange(len(stops.place))
    legs = legs_between(travel, origin, stops, every, every)
    return Problem(scenario, travel, origin, stops, trips, vehicles, legs, weights_of(scenario))


def stops_of(
    problem: Problem,
    vehicle: int,
    order: Sequence[int],
    agreed: Mapping[int, Span] | None = None,
    *,
    paths: bool = True,
) -> list[Stop]:
    """A route's stops, from its order without the start and the end.

    `agreed` gives some stops an extra window. Raises ValueError if a leg cannot be driven.
    """
    scenario, places = problem.scenario, problem.travel.places
    numbers = [int(problem.vehicles.start[vehicle]), *map(int, order), int(problem.vehicles.end[vehicle])]
    here = numbers[0]
    route = [Stop(id="start", kind="start", place=places[problem.stops.place[here]])]
    for position, number in enumerate(numbers[1:], start=1):
        if number == BREAK_HERE:
            route.append(Stop(id="break", kind="break", place=route[-1].place))
            continue
        there = numbers[position + 1] if number == BREAK_AHEAD else number
        place = places[problem.stops.place[there]]
        leg = None if place == route[-1].place else _leg(problem, here, there, paths)
        here = there
        if number == BREAK_AHEAD:
            route.append(Stop(id="break", kind="break", place=place, leg=leg))
        elif position == len(numbers) - 1:
            route.append(Stop(id="end", kind="end", place=place, leg=leg))
        else:
            trip = scenario.trips[number // 2].id
            kind: StopKind = "dropoff" if number % 2 else "pickup"
            direct = int(problem.trips.direct[number // 2])
            route.append(
                Stop(
                    id=stop_id(kind, trip),
                    kind=kind,
                    trip=trip,
                    place=place,
                    leg=leg,
                    agreed=_window(problem, agreed[number]) if agreed and number in agreed else OPEN,
                    direct_s=direct / SECOND if kind == "pickup" and direct < UNREACHABLE else None,
                )
            )
    return route


def legs_between(travel: Travel, origin: int, stops: Stops, sources: Ints, targets: Ints) -> Legs:
    shape = len(sources), len(targets)
    pairs = np.ix_(stops.place[sources], stops.place[targets])
    low, typical, high = (np.empty(shape, np.int32) for _ in range(3))
    legs = Legs(low, typical, high, travel.metres[pairs], travel.contingent[pairs])
    step = max(1, _PAIRS_AT_ONCE // max(1, len(targets)))
    for first in range(0, len(sources), step):
        rows = slice(first, first + step)
        earliest, latest = _leaving(stops, sources[rows, None], targets[None, :])
        times = travel.times(pairs[0][rows], pairs[1], origin + earliest, origin + latest)
        closed = np.broadcast_to(times.high > MAX_SECONDS * SECOND, low[rows].shape)
        for table, values in ((low, times.low), (typical, times.typical), (high, times.high)):
            table[rows] = np.where(closed, UNREACHABLE, values)
        legs.metres[rows][closed] = np.inf
    return legs


def _leaving(stops: Stops, source: Ints, target: Ints) -> tuple[Ints, Ints]:
    """The range in which the leg can begin. Where nothing ends it, it covers every time of day."""
    earliest = stops.earliest[source] + stops.service[source]
    latest = np.minimum(stops.leave_latest[source], stops.latest[target])
    open_ended = np.maximum(earliest, stops.earliest[target]) + DAY
    return earliest, np.where(latest >= NO_LIMIT, open_ended, np.maximum(earliest, latest))


def _leg(problem: Problem, source: int, target: int, path: bool) -> Leg | None:
    known = problem.described.get((source, target))
    if known and (known.path or not path):
        return known
    ends = [problem.travel.places[problem.stops.place[stop]] for stop in (source, target)]
    if problem.legs.high[source, target] >= UNREACHABLE:
        raise ValueError(f"the leg from stop {source} to stop {target} cannot be driven")
    earliest, latest = _leaving(problem.stops, np.array(source), np.array(target))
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
