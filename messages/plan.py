"""The plan: a scenario, its routes, and the network that was proved for each. It needs nothing else."""

import hashlib
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from messages.base import Amount, Document, Metres, Name, Seconds
from messages.errors import InputError
from messages.files import read_json, validate, write_whole
from messages.scenario import OPEN, Break, Scenario, Window
from messages.times import Instant

MAX_STOPS = 1_000

_POLYLINE = re.compile(r"(?:[_-~]{0,6}+[?-^][_-~]{0,6}+[?-^])*+")


def _whole_polyline(line: str) -> str:
    if not _POLYLINE.fullmatch(line):
        raise ValueError("is not a whole encoded polyline; make the plan again with `ridebound plan`")
    return line


StopKind = Literal["start", "pickup", "dropoff", "break", "via", "end"]
BoundsSource = Literal["legs", "model", "speeds", "free_flow"]
Polyline = Annotated[str, Field(description="An encoded polyline, with five decimal places.")]

UNCALIBRATED: tuple[BoundsSource, ...] = ("speeds", "free_flow")


class Leg(Document):
    """The drive to a stop from the one before it."""

    metres: Metres
    seconds: tuple[Seconds, Seconds]
    """Fastest and slowest. The proof holds only between them."""
    typical_s: Seconds
    source: BoundsSource
    """Where the bounds come from. `speeds` and `free_flow` are uncalibrated."""
    contingent: bool = True
    """False where the driver is told when to arrive."""
    free_flow_s: Seconds | None = None
    districts: tuple[Name | None, Name | None] = (None, None)
    path: Annotated[Polyline, AfterValidator(_whole_polyline)] | None = None
    through: tuple[Name, ...] | None = None
    """After a live change with no direct road known: the places passed, whose legs this one adds up.

    It is empty for a drive that a driver made off the route, whose bounds are only assumed.
    """


class Stop(Document):
    id: str
    """`start`, `end`, `break`, `TRIP.pickup` or `TRIP.dropoff`. `-2` is added to one in use."""
    kind: StopKind
    """A `via` is a stop that a live change left with nothing to do. It keeps its id."""
    trip: Name | None = None
    place: Name
    leg: Leg | None = None
    """Absent at the start, and between stops at one place."""
    agreed: Window = OPEN
    """A window for serving that the planner adds, such as one that keeps a return after its outward trip."""
    promised: tuple[Instant, Instant] | None = None
    """At a pick-up: its trip's entry in the plan's `promises`."""
    told: tuple[Instant, Instant] | None = None
    """At a pick-up: when it was expected before a live change. An empty vehicle aims for it, as no limit."""
    soft_ride_s: Seconds | None = None
    """At a pick-up with no ride limit: the longest ride, for as long as no real limit suffers for it."""
    which_break: Break | None = None
    """At a break: which of the vehicle's `breaks` it is."""
    direct_s: Seconds | None = None
    """At a pick-up: the slowest direct drive, which `max_ride_factor` multiplies."""
    service_s: Seconds | None = None
    """At a via: the boarding or alighting time that it had, which still does not count as waiting."""
    conceded: bool | None = None
    """At a pick-up that a breakdown made late: this trip's limits give way before any that were promised."""


class Bound(Document):
    """`low_ms <= to - from <= high_ms`."""

    source: Annotated[str, Field(alias="from")]
    target: Annotated[str, Field(alias="to")]
    low_ms: int | None = None
    high_ms: int | None = None
    kind: str
    trip: Name | None = None


class RouteNetwork(Document):
    """A route's Simple Temporal Network with Uncertainty."""

    origin: Instant
    """The time of the anchor point Z."""
    constraints: tuple[Bound, ...]
    links: tuple[Bound, ...]
    """Contingent: their durations are observed, not chosen."""


class Route(Document):
    vehicle: Name
    metres: Amount
    stops: tuple[Stop, ...] = Field(min_length=2, max_length=MAX_STOPS)
    network: RouteNetwork


class Cure(Document):
    """New values for some fields of a scenario, by the id of their trip or vehicle."""

    trips: dict[Name, dict[str, Any]] = Field(default={})
    vehicles: dict[Name, dict[str, Any]] = Field(default={})


class Unserved(Document):
    trip: Name
    reason: str
    """One or two short sentences that a dispatcher can act on."""
    detail: str | None = None
    """What lies behind the reason, where there is more to say."""
    cure: Cure | None = None
    """With these changes alone, the trip was found to fit beside all that are served."""
    state: Literal["unserved", "cancelled", "no_show"] | None = None
    """Set by a live change, whose `reason` names no other trip."""
    delivered: bool | None = None
    """The desk says that the patient has got there, so the trip is `done` though no route has it."""
    follows: Name | None = None
    """The trip with which this one left the day, and with which it comes back."""
    kept_returns: tuple[Name, ...] | None = None
    """The returns that went on without it."""

    @property
    def is_called_off(self) -> bool:
        return self.state in ("cancelled", "no_show")

    @property
    def trip_state(self) -> Literal["unserved", "cancelled", "no_show", "done"]:
        return "done" if self.delivered else self.state or "unserved"


class District(Document):
    name: str
    outlines: tuple[Polyline, ...]


class Backdrop(Document):
    """Enough of the map to draw the routes over."""

    credit: str
    main_roads: tuple[Polyline, ...] = ()
    streets: tuple[Polyline, ...] = ()
    districts: tuple[District, ...] = ()


class Plan(Document):
    format: Literal[1, 2] = 1
    """A plan of format 1 makes no promises, and its `max_wait_s` counts stop by stop."""
    scenario: Scenario
    metres: Amount
    routes: tuple[Route, ...]
    """One for each vehicle that is used."""
    unserved: tuple[Unserved, ...] = ()
    cost: Amount | None = None
    cost_shares: dict[Name, Amount] | None = None
    """Each trip's share of its vehicle's cost."""
    promises: dict[Name, tuple[Instant, Instant]] | None = None
    """For each served trip without `ready`: the window to tell the patient. Boarding begins inside it."""
    backdrop: Backdrop | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_format(cls, data: Any) -> Any:
        """A route is judged with its scenario alone, so that is told the plan's format."""
        if not isinstance(data, dict):
            return data
        scenario, stated = data.get("scenario"), data.get("format")
        if isinstance(scenario, Scenario):
            return {"format": scenario.plan_format} | data
        if isinstance(scenario, dict) and stated in (None, 1, 2):
            return data | {"scenario": scenario | {"plan_format": stated or 1}}
        return data

    @property
    def served(self) -> set[str]:
        return {stop.trip for route in self.routes for stop in route.stops if stop.trip}


def promises_in(routes: Iterable[Route]) -> dict[str, tuple[datetime, datetime]]:
    return {
        stop.trip: stop.promised for route in routes for stop in route.stops if stop.trip and stop.promised
    }


def is_stop_named(stop: str, name: str) -> bool:
    """Whether a stop's id is this one, or this one with the number that a live change added."""
    return name in (stop, stop.rpartition("-")[0])


def stop_id(kind: StopKind, trip: str | None = None) -> str:
    return kind if trip is None else f"{trip}.{kind}"


def read_plan(path: Path) -> Plan:
    """The plan as written. `planner.rides.verify` tells whether it can be trusted."""
    data = read_json(path)
    if isinstance(data, dict) and "vehicles" in data and "routes" not in data:
        raise InputError(f"{path}: is a scenario, not a plan; make one with `ridebound plan`")
    return validate(Plan, data, str(path))


def plan_json(plan: Plan, *, indent: int | None = None) -> str:
    # Defaults are written out, so that a stored plan does not depend on those of a later release.
    return plan.model_dump_json(indent=indent, exclude_none=True)


def write_plan(plan: Plan, path: Path) -> None:
    write_whole(path, plan_json(plan, indent=1) + "\n")


def digest_of(plan: Plan) -> str:
    return hashlib.sha256(plan_json(plan).encode()).hexdigest()
