"""Puts a route into the order in which its driver really serves it, with no search and no map."""

from collections.abc import Sequence
from itertools import pairwise

from agent.route.evidence import Evidence
from agent.route.execution import RouteExecution
from agent.route.points import RoutePoints, arrival, departure, stop_of
from agent.route.splice import spliced, with_timeline
from messages.base import MAX_SECONDS
from messages.plan import UNCALIBRATED, Leg, Stop
from messages.scenario import Scenario

Routes = Sequence[Sequence[Stop]]


def stops_made(execution: RouteExecution) -> int:
    """How many stops the vehicle is known to have come to, its start included."""
    evidence, stops = Evidence(execution), execution.points.stops
    last = stop_of(max(0, execution.timeline.last_observed))
    stand = execution.points.stands[last]
    return 1 + max(
        [last, *(it for it in stand if stops[it].trip and evidence.is_passed(it) and evidence.shows(it))]
    )


def reordered(
    execution: RouteExecution,
    past: Sequence[Stop],
    rest: Sequence[Stop],
    known: Routes,
    now: int,
    *,
    at_first: bool = True,
) -> RouteExecution | None:
    """The vehicle has made the stops of `past`, and goes on by `rest`. `at_first`, it has come to the first.

    `past` is a part of the present route, in its order. None if no road to a later stop is `known`.
    """
    points, old = execution.points, execution.timeline
    stops = relinked(points, [*past, *rest], known, driven=len(past) - (not at_first))
    if stops is None:
        return None
    indices = (points.index[stop.id] for stop in past)
    kept = [
        point
        for it in indices
        for point in range(arrival(it), departure(it) + 1)
        if 0 <= point < len(old.times)
    ]
    timeline = old.until(0)
    timeline.times, timeline.sources = [old.times[it] for it in kept], [old.sources[it] for it in kept]
    progress = with_timeline(execution.progress, timeline)
    ahead = {stop.id for stop in rest}
    progress.evidence = {name: word for name, word in progress.evidence.items() if name not in ahead}
    return spliced(progress, RoutePoints(points.scenario, points.vehicle, stops), now, {})


def relinked(
    points: RoutePoints, order: Sequence[Stop], others: Routes = (), *, driven: int = 0
) -> tuple[Stop, ...] | None:
    """These stops with the legs between them. The first `driven` legs need no known road."""
    scenario, known = points.scenario, [points.stops, *others]
    if points.vehicle.open_end:
        order = [*order[:-1], order[-1].model_copy(update={"place": order[-2].place})]
    own = {
        (before.id, before.place, stop.id, stop.place): stop.leg
        for stops in known[::-1]
        for before, stop in pairwise(stops)
    }
    stops = [order[0]]
    for number, (before, stop) in enumerate(pairwise(order), 1):
        leg = own.get((before.id, before.place, stop.id, stop.place))
        if leg is None and before.place != stop.place:
            leg = _known_leg(scenario, known, before.place, stop.place)
            if leg is None and number > driven:
                return None
            leg = leg or _assumed_leg(scenario, known, before.place, stop.place)
        stops.append(stop.model_copy(update={"leg": leg}))
    return tuple(stops)


def _known_leg(scenario: Scenario, known: Routes, origin: str, destination: str) -> Leg | None:
    """The scenario's own, or else the quickest stretch of a route from one place to the other."""
    for given in scenario.legs:
        if (given.origin, given.destination) == (origin, destination) and given.seconds:
            return Leg(
                metres=given.metres, seconds=given.seconds, typical_s=sum(given.seconds) / 2, source="legs"
            )
    found = []
    for stops in known:
        stretch: list[tuple[str, Leg]] | None = None
        for stop in stops:
            if stretch is not None and stop.leg is not None:
                stretch = None if stop.leg.through == () else [*stretch, (stop.place, stop.leg)]
            if stretch and stop.place == destination:
                found.append(_added_up(stretch))
            if stop.place in (origin, destination):
                stretch = [] if stop.place == origin else None
    return min(found, key=lambda leg: leg.seconds[1], default=None)


def _added_up(stretch: list[tuple[str, Leg]]) -> Leg:
    """The driver can always take these legs in turn, and may know any shorter way."""
    legs = [leg for _, leg in stretch]
    if len(legs) == 1:
        return stretch[0][1]
    return Leg(
        metres=sum(leg.metres for leg in legs),
        seconds=(0, min(MAX_SECONDS, round(sum(leg.seconds[1] for leg in legs), 3))),
        typical_s=min(MAX_SECONDS, round(sum(leg.typical_s for leg in legs), 3)),
        source=max((leg.source for leg in legs), key=UNCALIBRATED.__contains__),
        through=(*(it for place, leg in stretch for it in (*(leg.through or ()), place)),)[:-1],
    )


def _assumed_leg(scenario: Scenario, known: Routes, origin: str, destination: str) -> Leg:
    """For a drive that has been made. It is taken to be as long as the way back, if that is known."""
    back = _known_leg(scenario, known, destination, origin)
    metres, typical_s, slowest = (back.metres, back.typical_s, back.seconds[1]) if back else (0, 0, 0)
    return Leg(
        metres=metres,
        seconds=(0, min(MAX_SECONDS, 2 * slowest)),
        typical_s=typical_s,
        source="free_flow",
        through=(),
    )
