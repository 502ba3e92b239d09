"""The ways back from a mistake that need no search: a report taken back, and another order of stops."""

from collections.abc import Mapping

from agent.core.dispatch import FleetDispatch
from agent.core.searches import Change, Rerouting, changed_plan
from agent.route.execution import RouteExecution
from agent.route.points import arrival, departure, serving, stop_of
from agent.route.reorder import reordered, stops_made
from agent.route.splice import spliced, with_timeline
from agent.route.timeline import Source
from messages.scenario import Trip

UNDONE_REMEMBERED = 50


def take_back(
    fleet: FleetDispatch, vehicle: str, stop: int, now: int, *, only_departure: bool = False
) -> bool:
    """Forget what was observed of a stop, and what was assumed from it. False if nothing was observed."""
    execution, state = fleet.vehicles[vehicle].execution, fleet.state.vehicles[vehicle]
    points, name = execution.points, execution.points.stops[stop].id
    timeline = execution.timeline.until(len(points.names))
    first = departure(stop) if only_departure else max(0, arrival(stop))
    own = list(filter(timeline.observed, range(first, departure(stop) + 1)))
    if not own:
        return False
    reports = state.reports.get(name) if only_departure else state.reports.pop(name, None)
    if reports is not None:
        times = (reports.departed,) if only_departure else (reports.arrived, reports.departed)
        state.undone = [*state.undone[-UNDONE_REMEMBERED:], *((name, at) for at in times if at is not None)]
        reports.departed = None
    if arrival(stop) in own and not points.is_driven(stop):
        earlier = state.reports.get(points.stops[stop - 1].id)
        own += [] if earlier and earlier.departed else [departure(stop - 1)]  # the arrival implied it
    # GPS took the vehicle to be leaving this stop only because the report had put it there.
    stand = range(departure(stop) + 1, departure(points.stands[stop][-1]) + 1)
    if timeline.last_observed in stand and not any(timeline.knows(point, Source.DRIVER) for point in stand):
        own += (point for point in stand if timeline.observed(point) and point != serving(stop_of(point)))
    for point in own:
        timeline.sources[point] = Source.ASSUMED
    progress = with_timeline(execution.progress, timeline)
    progress.evidence = dict(progress.evidence)
    if timeline.last_observed > departure(stop):
        progress = execution.progress  # the vehicle is where later reports put it
        progress.timeline.sources[:] = timeline.sources
        progress.evidence |= {name: False} if points.stops[stop].trip and not only_departure else {}
    else:
        progress.timeline = timeline = timeline.until(first if only_departure else timeline.last_observed + 1)
        for time in reports.assumed if reports and not only_departure else ():
            if len(timeline.times) < (arrival(stop) if points.is_driven(stop) else departure(stop)):
                timeline.assume(time)
        for later in points.stops[stop + only_departure :]:
            progress.evidence.pop(later.id, None)
        state.gps.leg.key = None
    progress.reports_undone += 1
    fleet.replace_execution(spliced(progress, points, now, {}))
    return True


def serve_out_of_order(fleet: FleetDispatch, vehicle: str, stop: int, now: int) -> bool:
    """Make a stop that was passed over the vehicle's next. False if no road onward from it is known."""
    execution, evidence = fleet.vehicles[vehicle].execution, fleet.evidence(vehicle)
    points, made = execution.points, stops_made(execution)
    stops = points.stops
    # Those who were passed over at the same door are served with it, and their drop-offs stay behind it.
    together = [it for it in points.stands[stop] if it < made and stops[it].trip and not evidence.shows(it)]
    moved = sorted({stop, *together}) if made > points.stands[stop].stop else [stop]
    collected = [stops[it].trip or "" for it in moved if stops[it].kind == "pickup"]
    moved += sorted(it for trip in collected if (it := points.dropoffs[trip]) < made and it not in moved)
    past = [each for index, each in enumerate(stops[:made]) if index not in moved]
    changed = reordered(execution, past, [*(stops[it] for it in moved), *stops[made:]], (), now)
    if changed is None or made == len(stops):
        return False
    for index in moved:
        fleet.state.vehicles[vehicle].reports.pop(stops[index].id, None)
    change_routes(fleet, {vehicle: changed})
    fleet.replace_execution(changed)
    return True


def change_routes(
    fleet: FleetDispatch,
    executions: Mapping[str, RouteExecution | None],
    regained: tuple[str, ...] = (),
    retied: tuple[Trip, ...] = (),
) -> None:
    """Put these routes into the plan. A search that was made for the routes before is then stale."""
    assert fleet.plan is not None
    change = Change(
        edition=f"{fleet.state.days_begun}-{fleet.next_trip_revision()}-corrected",
        trips=retied,
        routes={
            name: Rerouting(stops=tuple(it.points.stops) if it else (), proved=False)
            for name, it in executions.items()
        },
        moved=dict.fromkeys(regained),
    )
    fleet.plan, fleet.state.edition = changed_plan(fleet.plan, change), change.edition
