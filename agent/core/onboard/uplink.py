"""What crosses the uplink: a vehicle's part of the plan, its briefing, its state, and its report's events."""

from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Arrival, Departure, Event, Fix
from agent.core.mirror import Mirror, Mirrored
from agent.route.execution import PROGRESS
from messages.plan import Plan, promises_in
from messages.scenario import Trip
from messages.schedules import Schedule
from messages.times import to_ms
from messages.uplink import Briefing, RouteState


def part_of(plan: Plan, vehicle: str, *, idle: bool = False) -> Plan:
    """It has nothing of other patients, since the computer may be stolen. `idle` leaves out the route."""
    scenario, van = plan.scenario, plan.scenario.vehicle_by_id[vehicle]
    routes = tuple(route for route in plan.routes if route.vehicle == vehicle and not idle)
    stops = [stop for route in routes for stop in route.stops]
    carried = {stop.trip for stop in stops}
    trips = [_alone(trip, carried) for trip in scenario.trips if trip.id in carried]
    places = {van.start, van.end_place, *(stop.place for stop in stops)}
    places |= {place for trip in trips for place in (trip.origin, trip.destination)}
    places |= {place for stop in stops if stop.leg for place in stop.leg.through or ()}
    part = scenario.replace(
        notes=None,
        manifest=None,
        incompatible=(),
        vehicles=[van],
        trips=trips,
        places={name: place for name, place in scenario.places.items() if name in places},
        legs=[leg for leg in scenario.legs if leg.origin in places and leg.destination in places],
    )
    return Plan(
        scenario=part,
        metres=sum(route.metres for route in routes),
        routes=routes,
        promises=promises_in(routes) or None,
    )


def _alone(trip: Trip, carried: set[str | None]) -> Trip:
    """Tags may tell of an illness, and a vehicle that only ever loses trips has no use for them."""
    ties = {tie: None for tie in ("with_", "return_of") if getattr(trip, tie) not in carried}
    return trip.model_copy(update={"tags": (), "same_vehicle": None, **ties})


def briefing_for(fleet: FleetDispatch, vehicle: str) -> Briefing:
    state, plan = fleet.state, fleet.plan
    assert plan is not None
    mirror, scenario = state.mirrors[vehicle], plan.scenario
    is_open = mirror.is_open_to(scenario.date)
    needs_plan = mirror.stage == "awaited" and is_open and vehicle in scenario.vehicle_by_id
    is_out = vehicle in state.recalled or vehicle in state.broken_down
    return Briefing(
        format=1,
        stream=mirror.stream,
        day=mirror.day,
        through=mirror.through,
        state_through=mirror.state_through,
        commands=tuple(mirror.commands.values()) if mirror.stage == "followed" else (),
        plan=part_of(plan, vehicle) if needs_plan else None,
        stand_down=is_out and mirror.date is not None and mirror.date <= scenario.date,
    )


def route_state(fleet: FleetDispatch, vehicle: str, published: Schedule | None) -> RouteState:
    plan, state, schedule = fleet.plan, fleet.state.vehicles[vehicle], published or fleet.schedule(vehicle)
    assert plan is not None and schedule is not None
    called_off = tuple(entry for entry in plan.unserved if entry.state)
    return RouteState(
        schedule=schedule,
        progress=PROGRESS.dump_python(state.progress, mode="json", by_alias=True),
        stops=tuple(stop for route in plan.routes for stop in route.stops) if fleet.is_changed else None,
        called_off=called_off,
        open_alerts=tuple(fleet.state.open_alerts.values()),
    )


def unpacked(fleet: FleetDispatch, mirrored: Mirrored) -> list[Event]:
    """What is new in it. Events become inputs of the usual kinds, for exports, the board and retention."""
    vehicle, report = mirrored.vehicle, mirrored.report
    mirror = fleet.state.mirrors.get(vehicle)
    if mirror is None and not (fleet.plan and vehicle in fleet.plan.scenario.vehicle_by_id):
        return [Mirrored(vehicle=vehicle, report=report.model_copy(update={"records": (), "state": None}))]
    events: list[Event] = []
    others = []
    for record in report.records:
        if not (mirror or Mirror()).is_news(report, record.sequence):
            continue
        if (fix := record.gps) is not None:
            events.append(Fix(vehicle, to_ms(fix.at), fix.lat, fix.lon, fix.accuracy_m, fix.speed_mps))
        elif record.arrived is not None:
            events.append(
                Arrival(vehicle, to_ms(record.arrived.at), record.arrived.stop, record.arrived.revision)
            )
        elif record.departed is not None:
            events.append(
                Departure(vehicle, to_ms(record.departed.at), record.departed.stop, record.departed.revision)
            )
        else:
            others.append(record)
    return [Mirrored(vehicle=vehicle, report=report.model_copy(update={"records": tuple(others)})), *events]
