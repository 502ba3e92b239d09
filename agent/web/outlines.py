"""The parts of a plan as a board gets them: with no networks, and with times of day made into instants."""

from datetime import datetime
from typing import Any

from agent.core import Fix, RouteRecord, ServiceDay, Source
from messages.plan import UNCALIBRATED, Plan, Route, Unserved
from messages.scenario import OPEN, Break, Place, Scenario, Span, Trip, Vehicle
from messages.times import to_instant
from planner.rides.rules import break_at

Outline = dict[str, Any]
Period = tuple[datetime | None, datetime | None]


def period(scenario: Scenario, span: Span) -> Period:
    opens, closes = (None if moment is None else to_instant(moment, scenario.zone) for moment in span)
    return opens, closes


def day(plan: Plan) -> Outline:
    scenario = plan.scenario
    legs = (stop.leg for route in plan.routes for stop in route.stops)
    return {
        "date": scenario.date,
        "timezone": scenario.timezone,
        "hours": period(scenario, ServiceDay.of(scenario)),
        "uncalibrated": any(leg is not None and leg.source in UNCALIBRATED for leg in legs),
        "defaults": _defaults(scenario),
    }


def _defaults(scenario: Scenario) -> Outline:
    """What a booking gets where it says nothing."""
    both = (scenario.manifest and scenario.manifest.defaults, scenario.defaults)
    return {name: value for each in both if each for name, value in each if value is not None}


def _break(scenario: Scenario, taken: Break) -> Outline:
    return {"window": period(scenario, scenario.span(taken.window)), "duration_s": taken.duration_s}


def vehicle(scenario: Scenario, source: tuple[Vehicle, bool]) -> Outline:
    van, broken_down = source
    return {
        "vehicle": van,
        "shift": period(scenario, scenario.span(van.shift)),
        "breaks": [_break(scenario, each) for each in scenario.breaks_of(van)],
        "broken_down": broken_down,
    }


def trip(scenario: Scenario, source: tuple[Trip, Unserved | None, str, str | None]) -> Outline:
    booked, unserved, ride, stranded_in = source
    # Booked again, a trip must not get a default in place of a limit that it had waived.
    waived = {name: getattr(booked, name) for name in _defaults(scenario)}
    return {
        "trip": waived | booked.model_dump(mode="json", exclude_defaults=True),
        "pickup": period(scenario, scenario.span(booked.pickup)),
        "dropoff": period(scenario, scenario.dropoff_span(booked)),
        "ready": period(scenario, scenario.span(booked.ready or OPEN)),
        "unserved": unserved,
        "ride": ride,
        "stranded_in": stranded_in,
    }


def place(source: tuple[Place, bool]) -> Outline:
    spot, is_roadside = source
    return spot.model_dump(mode="json", by_alias=True, exclude_none=True) | {"roadside": is_roadside or None}


def route(scenario: Scenario, source: Route) -> Outline:
    shown: Any = {"id": True, "kind": True, "trip": True, "place": True, "leg": {"typical_s", "path"}}
    van = scenario.vehicle_by_id[source.vehicle]
    breaks = {stop.id: _break(scenario, taken) for stop in source.stops if (taken := break_at(van, stop))}
    outline = source.model_dump(include={"metres": True, "stops": {"__all__": shown}}, exclude_none=True)
    return outline | {"breaks": breaks}


def reports(record: RouteRecord) -> list[Outline]:
    """The stops that `undo` can take back, with what was observed of each."""
    found = []
    for stop, *moments in record.stops():
        seen = zip(("arrived", "served", "departed"), moments, strict=True)
        observed = {name: it for name, it in seen if it is not None and it.source > Source.ASSUMED}
        if observed:
            by_driver = any(it.source is Source.DRIVER for it in observed.values())
            times = {name: to_instant(it.time) for name, it in observed.items()}
            found.append({"stop": stop.id, "by_driver": by_driver, **times})
    return found


def position(fix: Fix) -> Outline:
    return {"at": to_instant(fix.at), "lat": round(fix.lat, 5), "lon": round(fix.lon, 5)}
