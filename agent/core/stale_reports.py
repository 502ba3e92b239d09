"""Reports of stops that a route no longer has, from a driver who did not get the change.

A trip that was moved away goes back to the vehicle that has really collected it. Where that is not clear,
the desk is asked.
"""

from collections.abc import Sequence

from agent.core.corrections import change_routes
from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Arrival, Departure
from agent.core.open_alerts import open_alert, settle
from agent.core.state import FormerRoute
from agent.route.evidence import EARLY_BOARDING
from agent.route.execution import RouteExecution
from agent.route.points import RoutePoints, arrival
from agent.route.reorder import relinked, reordered, stops_made
from agent.route.splice import settled_stops, spliced, voided
from messages.plan import Stop
from messages.schedules import Decision


def take_stale_report(fleet: FleetDispatch, report: Arrival | Departure, now: int) -> list[Decision] | None:
    """None unless the report is of a trip that has left this route. Its stop may be back afterwards."""
    vehicle = report.vehicle
    if (found := _former_stop(fleet, report)) is None:
        return None
    former, stop = found
    trip = stop.trip or ""
    if _was_only_standing(fleet, report, stop):
        return None
    absence = fleet.absence(trip)
    if absence is not None and absence.delivered:
        return []
    wanted = trip in former.moved and (absence is None or absence.state != "cancelled")
    other = fleet.carrier(trip)
    is_free = other is None or not fleet.evidence(other).has_left_with(trip)
    if wanted and is_free and (decisions := _give_back(fleet, vehicle, former, stop, now)) is not None:
        return decisions
    left = isinstance(report, Departure) and absence is not None and absence.state == "cancelled"
    if not (wanted or left or stop.kind == "dropoff"):
        return []  # the driver may only have found that nobody was there
    task = "pick-up" if stop.kind == "pickup" else "drop-off"
    since = f"is now with {other}" if other else "is no longer on its route"
    message = f"{trip} {since}, but {vehicle} reports the {task}; ask who has the patient, and confirm it"
    return open_alert(fleet, trip, vehicle, ("stale_report", message), now)


def _was_only_standing(fleet: FleetDispatch, report: Arrival | Departure, stop: Stop) -> bool:
    """The pick-up was put off, and the report is from before anyone could board, so it is of the via."""
    trip, vehicle = stop.trip or "", report.vehicle
    if stop.kind != "pickup" or fleet.carrier(trip) != vehicle:
        return False
    evidence, points = fleet.evidence(vehicle), fleet.vehicles[vehicle].execution.points
    is_early = report.at < evidence.boards_from(trip) - EARLY_BOARDING
    return stop.id in points.index and (
        is_early or (isinstance(report, Arrival) and not evidence.is_ready(trip))
    )


def give_back_by_desk(fleet: FleetDispatch, vehicle: str, trip: str, now: int) -> list[Decision] | None:
    """As if its driver had reported the pick-up. None if the vehicle never had it, or cannot again."""
    state = fleet.state.vehicles.get(vehicle)
    for former in reversed(state.former_routes if state else ()):
        pickups = (it for it in former.stops if (it.trip, it.kind) == (trip, "pickup"))
        if trip in former.moved and (pickup := next(pickups, None)):
            return _give_back(fleet, vehicle, former, pickup, now)
    return None


def _former_stop(fleet: FleetDispatch, report: Arrival | Departure) -> tuple[FormerRoute, Stop] | None:
    state, dispatch = fleet.state.vehicles.get(report.vehicle), fleet.vehicles.get(report.vehicle)
    if state is None or not state.former_routes:
        return None
    points = dispatch.execution.points if dispatch else None
    present = points.stops[points.index[report.stop]] if points and report.stop in points.index else None
    known = state.reports.get(report.stop)
    is_repeat = known and report.at == (known.arrived if isinstance(report, Arrival) else known.departed)
    if (present and present.trip) or is_repeat:
        return None
    for former in reversed(state.former_routes):
        if stop := next((it for it in former.stops if it.id == report.stop and it.trip), None):
            # A driver who has the change reports a via too.
            unaware = (
                report.at < former.changed_at
                if report.revision is None
                else report.revision < former.revision
            )
            return (former, stop) if present is None or unaware else None
    return None


def _give_back(
    fleet: FleetDispatch, vehicle: str, former: FormerRoute, stop: Stop, now: int
) -> list[Decision] | None:
    """None if it cannot be done without a guess."""
    assert fleet.plan is not None
    trips, name = fleet.plan.scenario.trip_by_id, stop.trip or ""
    other = fleet.carrier(name)
    party = [it for it in former.moved if name in (it, trips[it].with_) or it == trips[name].with_]
    party = [
        it
        for it in party
        if fleet.carrier(it) == other and not ((gone := fleet.absence(it)) and gone.state == "cancelled")
    ]
    own = [_as_now_promised(fleet, it) for it in former.stops if it.trip in party]
    out_of_reach = {*fleet.state.broken_down, *fleet.mirrored}
    if vehicle not in fleet.vehicles or out_of_reach & {vehicle, other}:
        return None
    if any(
        it.place != getattr(trips[it.trip or ""], "origin" if it.kind == "pickup" else "destination")
        for it in own
    ):
        return None  # the id has been booked again, or its vehicle has broken down since
    if other is not None and any(fleet.evidence(other).has_left_with(it) for it in party if it != name):
        return None
    executions: dict[str, RouteExecution | None] = {}
    execution = fleet.vehicles[vehicle].execution
    ready = {}
    if other is not None:
        ready = fleet.vehicles[other].execution.timeline.known_ready
        executions[other] = _without(fleet.vehicles[other].execution, party, now)
    if (regained := _with(executions.get(vehicle) or execution, own, stop, former, now)) is None:
        return None
    executions[vehicle] = regained = spliced(regained.progress, regained.points, now, ready)
    kept = (
        back
        for it in party
        if (gone := fleet.absence(it))
        for back in ((b, it) for b in gone.kept_returns or ())
    )
    retied = [trips[back].model_copy(update={"return_of": out}) for back, out in kept]
    # What the driver has done may part a return from its outward trip's vehicle.
    tied = (trips[each] for it in party for each in (it, *fleet.returns_of(it)))
    retied += (
        it.model_copy(update={"same_vehicle": None}) for it in tied if it.same_vehicle and other != vehicle
    )
    change_routes(fleet, executions, tuple(party), tuple(retied))
    fleet.replace_execution(regained)
    decisions: list[Decision] = []
    if other is not None and other != vehicle:
        if (relieved := executions[other]) is not None:
            relieved.advance(now)
        decisions += fleet.reroute(other, relieved, now)
    for trip in party:
        settle(fleet, trip)
        stands_down = f"; {other} no longer needs to go" if other not in (None, vehicle) else ""
        message = f"{trip} is with {vehicle} after all, whose driver had not had the change{stands_down}"
        decisions.append(fleet.alert(now, "moved", message, vehicle=vehicle, trip=trip))
    return decisions


def _as_now_promised(fleet: FleetDispatch, stop: Stop) -> Stop:
    """A command may have replaced the promise since the trip left, and only a command may change it."""
    window = (fleet.plan.promises or {}).get(stop.trip or "") if fleet.plan else None
    return stop.model_copy(update={"promised": window}) if window and stop.kind == "pickup" else stop


def _without(execution: RouteExecution, trips: Sequence[str], now: int) -> RouteExecution | None:
    points = execution.points
    stops, settled = voided(points.scenario, points.stops, trips), settled_stops(execution.timeline)
    if not execution.timeline.times and not any(stop.trip for stop in stops):
        return None
    direct = [
        *stops[:settled],
        *(
            it
            for it, was in zip(stops[settled:], points.stops[settled:], strict=True)
            if was.trip not in trips
        ),
    ]
    route = relinked(points, direct) or stops
    return spliced(execution.progress, RoutePoints(points.scenario, points.vehicle, route), now, {})


def _with(
    execution: RouteExecution, own: list[Stop], reported: Stop, former: FormerRoute, now: int
) -> RouteExecution | None:
    """The route with these stops again. Their vias become stops, and the others go where they were."""
    points, made, by_id = execution.points, stops_made(execution), {stop.id: stop for stop in own}
    visited = {
        it.id
        for index, it in enumerate(points.stops[:made])
        if it.id in by_id and execution.timeline.observed(arrival(points.stands[index].start))
    }
    stops = [by_id.get(stop.id, stop) for stop in points.stops]
    past = [stop for stop in stops[:made] if stop.id not in by_id or stop.id in visited]
    rest = [stop for stop in stops[made:] if stop.id not in by_id]
    missing = [stop for stop in own if stop.id not in visited]
    if not rest or (reported.kind == "dropoff" and any(stop.kind == "pickup" for stop in missing)):
        return None
    order = {stop.id: index for index, stop in enumerate(former.stops)}
    for stop in missing:
        later = (
            index
            for index, it in enumerate(rest)
            if order.get(it.id, -1) > order[stop.id] or it.kind == "end"
        )
        rest.insert(next(later), stop)
    if any(
        stop.kind == "pickup" and stop.trip in {it.trip for it in past if it.kind == "dropoff"}
        for stop in rest
    ):
        return None
    return reordered(execution, past, rest, [former.stops], now, at_first=False)
