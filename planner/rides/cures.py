"""Changes to a scenario's limits, and the search for a small one that makes a route controllable."""

from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any, NamedTuple

from pydantic import ValidationError

from messages.plan import Cure, Stop
from messages.scenario import Scenario, Trip, Vehicle, Window
from messages.times import DAY, MINUTE, SECOND, clock_time, ms_down, to_instant
from planner.rides.network import route_network
from planner.rides.rules import LIMITS, LimitKind, is_limit_kind, ride_limit_ms
from planner.temporal import Conflict, Constraint, Network, Term, check

MAX_CHANGES = 12

_LimitKey = tuple[str, LimitKind, str]  # owner, kind and side


class Loosening(NamedTuple):
    """One limit, moved outward by `amount` milliseconds."""

    owner: str
    """A trip, or empty for the vehicle."""
    kind: LimitKind
    side: str
    amount: int

    @property
    def limit(self) -> _LimitKey:
        return self.owner, self.kind, self.side


class Remedy(NamedTuple):
    scenario: Scenario
    """With the limits loosened."""
    steps: tuple[Loosening, ...]
    conflict: Conflict
    """The worst of the failing loops that were met."""


def is_limit(term: Term) -> bool:
    """Whether the term is something that was asked for, and not a fact such as a drive's length."""
    if not isinstance(term.bound, Constraint) or term.bound.kind not in LIMITS:
        return False
    return term.side == "high" or term.bound.kind != "pickup_within_s"


def find_remedy(
    scenario: Scenario,
    vehicle: Vehicle,
    stops: Sequence[Stop],
    conflict: Conflict,
    prefer: Collection[str] = (),
) -> Remedy | None:
    """Loosen one limit of each failing loop, until the check passes. Limits of `prefer` trips go first."""
    steps: list[tuple[Loosening, Cure]] = []
    loops: list[Conflict] = []
    cured = scenario
    failing: Conflict | None = conflict
    while failing is not None:
        loosened = _loosen_one(cured, vehicle.id, stops, failing, prefer, [step for step, _ in steps])
        if loosened is None or len(steps) == MAX_CHANGES:
            return None
        cured, step, change = loosened
        steps.append((step, change))
        loops.append(failing)
        failing = _conflict(cured, vehicle.id, stops)

    # A later change may have made an earlier one needless.
    limits = list(dict.fromkeys(step.limit for step, _ in steps))
    for limit in limits[:-1]:
        others = [(step, change) for step, change in steps if step.limit != limit]
        lighter = apply_cure(scenario, reduce(merged, (change for _, change in others), Cure()))
        if _conflict(lighter, vehicle.id, stops) is None:
            cured, steps = lighter, others
    if len(loops) > 1:
        stated = route_network(scenario, vehicle, stops)
        conflict = max((_restated(loop, stated) for loop in loops), key=lambda loop: loop.shortfall)
    return Remedy(cured, tuple(step for step, _ in steps), conflict)


def _restated(loop: Conflict, stated: Network) -> Conflict:
    """A loop of a loosened network, with the limits as they were."""
    limits = {bound._replace(low=None, high=None): bound for bound in stated.constraints}
    terms = tuple(
        term._replace(bound=limits.get(Constraint(*term.bound[:2], None, None, *term.bound[4:]), term.bound))
        if is_limit(term) and term.bound.kind != "promise"
        else term
        for term in loop.terms
    )
    return Conflict(-sum(term.weight * term.times for term in terms), terms)


def _conflict(scenario: Scenario, vehicle_id: str, stops: Sequence[Stop]) -> Conflict | None:
    return check(route_network(scenario, scenario.vehicle_by_id[vehicle_id], stops)).conflict


def difference(before: Scenario, after: Scenario) -> Cure:
    """The fields of trips and vehicles that `after` has changed, spelt as in a scenario file."""
    return Cure(
        trips=_changed_fields(before.trip_by_id, after.trips),
        vehicles=_changed_fields(before.vehicle_by_id, after.vehicles),
    )


def merged(first: Cure, second: Cure) -> Cure:
    trips, vehicles = (
        {owner: earlier.get(owner, {}) | later.get(owner, {}) for owner in earlier | later}
        for earlier, later in ((first.trips, second.trips), (first.vehicles, second.vehicles))
    )
    return Cure(trips=trips, vehicles=vehicles)


def apply_cure(scenario: Scenario, cure: Cure) -> Scenario:
    return scenario.replace(
        trips=[_amended(trip, cure.trips.get(trip.id)) for trip in scenario.trips],
        vehicles=[_amended(vehicle, cure.vehicles.get(vehicle.id)) for vehicle in scenario.vehicles],
    )


def _amended(entry: Trip | Vehicle, fields: dict[str, Any] | None) -> object:
    return entry.model_dump() | fields if fields else entry


def _changed_fields(
    before: dict[str, Trip] | dict[str, Vehicle], after: Sequence[Trip | Vehicle]
) -> dict[str, dict[str, Any]]:
    changes = {}
    for entry in after:
        if entry is not before[entry.id] and entry != before[entry.id]:
            old, new = (each.model_dump(mode="json") for each in (before[entry.id], entry))
            changes[entry.id] = {field: value for field, value in new.items() if value != old[field]}
    return changes


def _loosen_one(
    scenario: Scenario,
    vehicle_id: str,
    stops: Sequence[Stop],
    conflict: Conflict,
    prefer: Collection[str],
    earlier: Sequence[Loosening],
) -> tuple[Scenario, Loosening, Cure] | None:
    vehicle = scenario.vehicle_by_id[vehicle_id]
    uses: dict[_LimitKey, int] = {}
    for term in filter(is_limit, conflict.terms):
        if is_limit_kind(kind := term.bound.kind) and LIMITS[kind].cure_rank is not None:
            limit: _LimitKey = term.bound.owner, kind, term.side
            uses[limit] = uses.get(limit, 0) + term.times
    touched = {step.limit for step in earlier}

    def reluctance(limit: _LimitKey) -> tuple[bool, bool, int | None, bool]:
        owner, kind, side = limit
        return owner not in prefer, limit not in touched, LIMITS[kind].cure_rank, side == "high"

    for limit in sorted(uses, key=reluctance):
        owner, kind, side = limit
        step = Loosening(owner, kind, side, -(-conflict.shortfall // uses[limit]))
        if owner:
            cure = Cure(trips={owner: _trip_fields(scenario, stops, step)})
        else:
            cure = Cure(vehicles={vehicle.id: _vehicle_fields(scenario, vehicle, step)})
        if any(cure.trips.values()) or any(cure.vehicles.values()):
            try:
                return apply_cure(scenario, cure), step, cure
            except ValidationError:
                continue  # the limit would pass what a scenario may hold
    return None


def _trip_fields(scenario: Scenario, stops: Sequence[Stop], step: Loosening) -> dict[str, Any]:
    trip = scenario.trip_by_id[step.owner]
    if step.kind == "pickup":
        return {"pickup": _widened(scenario, trip.pickup, step)}
    if step.kind == "dropoff" and trip.appointment is None:
        return {"dropoff": _widened(scenario, trip.dropoff, step)}
    if step.kind == "dropoff":
        opens, closes = (_written(scenario, time or 0) for time in scenario.dropoff_span(trip))
        return {"appointment": None, "dropoff": _widened(scenario, (opens, closes), step)}
    if step.kind != "max_ride_s":
        return {step.kind: _longer(ms_down(getattr(trip, step.kind)), step)}
    direct_s = next(stop.direct_s for stop in stops if stop.trip == trip.id)
    needed_s = _longer(ride_limit_ms(trip, direct_s) or 0, step)
    fields: dict[str, Any] = {}
    if trip.max_ride_s is not None and trip.max_ride_s < needed_s:
        fields["max_ride_s"] = needed_s
    if trip.max_ride_factor is not None and direct_s and trip.max_ride_factor * direct_s < needed_s:
        fields["max_ride_factor"] = -(-needed_s * 100 // direct_s) / 100
    return fields


def _vehicle_fields(scenario: Scenario, vehicle: Vehicle, step: Loosening) -> dict[str, Any]:
    if step.kind == "max_duration_s":
        return {"max_duration_s": _longer(ms_down(vehicle.max_duration_s or 0), step)}
    if step.kind == "break" and vehicle.break_:
        window = _widened(scenario, vehicle.break_.window, step)
        return {"break": {"window": window, "duration_s": vehicle.break_.duration_s}}
    # Each of several breaks is written into its stop, so a cure leaves those alone.
    if step.kind == "break" or (step.side == "low" and vehicle.shift[0] is None):
        return {}
    return {"shift": _widened(scenario, vehicle.shift, step)}


def _longer(limit_ms: int, step: Loosening) -> int:
    """In seconds, rounded up to a whole minute, as people set limits."""
    return -(-(limit_ms + step.amount) // MINUTE) * MINUTE // SECOND


def _widened(scenario: Scenario, window: Window, step: Loosening) -> Window:
    opens, closes = scenario.span(window)
    if step.side == "low":
        return _written(scenario, ((opens or 0) - step.amount) // MINUTE * MINUTE), window[1]
    return window[0], _written(scenario, -(-((closes or 0) + step.amount) // MINUTE) * MINUTE)


def _written(scenario: Scenario, time: int) -> str:
    """A clock time where that is unambiguous, or else a full instant."""
    moment = to_instant(time, scenario.zone)
    plain = 0 <= time - scenario.midnight < DAY and moment.date() == scenario.date and time % SECOND == 0
    if plain and moment.utcoffset() == moment.replace(fold=1 - moment.fold).utcoffset():
        return clock_time(time, scenario.zone)
    return moment.isoformat()
