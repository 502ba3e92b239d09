"""A network's failing loop as a sentence for a dispatcher, with a cure that has been checked.

Sentences hold ids of trips and vehicles, and never a name, a place or a tag, so they may be logged.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from messages.plan import Cure, Stop
from messages.scenario import Scenario, Vehicle
from messages.times import clock_time, duration, ms_down
from planner.rides.cures import difference, find_remedy, is_limit
from planner.rides.network import points_of
from planner.rides.rules import LIMITS, SOFT_RIDE, is_limit_kind
from planner.temporal import Conflict, Link, Term

_MOST_NAMED = 3


class Reason(NamedTuple):
    sentence: str
    """What fails, and then the cure if there is one."""
    cure: Cure | None
    """With these changes the same stops, with the same legs, passed the check."""


def explain(
    scenario: Scenario,
    vehicle: Vehicle,
    stops: Sequence[Stop],
    conflict: Conflict,
    prefer: Collection[str] = (),
) -> Reason:
    """Why these stops are not controllable. The cure loosens limits of the `prefer` trips if it can."""
    remedy = find_remedy(scenario, vehicle, stops, conflict, prefer)
    if remedy is None:
        return Reason(cause_of(scenario, vehicle, stops, conflict), None)
    cure = difference(scenario, remedy.scenario)
    return Reason(f"{cause_of(scenario, vehicle, stops, remedy.conflict)}; {advice(scenario, cure)}", cure)


def cause_of(scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop], conflict: Conflict) -> str:
    wording = _ConflictWording(scenario, vehicle, stops, conflict)
    limits = [term for term in conflict.terms if is_limit(term) or term.bound.kind == SOFT_RIDE]
    if len(limits) == 1 and limits[0].bound.kind in ("max_ride_s", SOFT_RIDE, "max_duration_s"):
        needed = duration(wording.allowed(limits[0]) + conflict.shortfall)
        return f"{wording.limit(limits[0])}, but {wording.way(limits[0])} can take {needed}"
    ready = [term for term in conflict.terms if term.bound.kind == "ready"]
    asked = listed([wording.limit(term) for term in sorted([*ready, *limits], key=wording.position)])
    return f"{asked}, but {wording.outcome(limits)}"


def advice(scenario: Scenario, cure: Cure) -> str:
    """The cure in words."""
    return listed([*_changes(scenario, cure)], most=None)


def listed(parts: Sequence[str], most: int | None = 5) -> str:
    """`a, b and c`, without repeats."""
    parts = list(dict.fromkeys(parts))
    if most is not None and len(parts) > most + 1:
        parts[most:] = [f"{len(parts) - most} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _changes(scenario: Scenario, cure: Cure) -> Iterator[str]:
    for owner, fields in (*cure.trips.items(), *cure.vehicles.items()):
        for field, value in fields.items():
            limit = LIMITS[field] if is_limit_kind(field) else None
            if limit and limit.statement:
                yield f"allow {owner} {limit.name} {duration(ms_down(value))}"
            elif field == "max_ride_factor":
                lead = "" if "max_ride_s" in fields else f"allow {owner} to ride "
                yield f"{lead}{value:g} times the direct drive"
            elif field == "max_metres":
                yield f"allow {owner} to drive {value / 1_000:g} km"
            elif limit:
                old = _old_span(scenario, owner, field)
                new = scenario.span(value["window"] if field == "break" else value)
                for before, after, verb in zip(old, new, ("from", "until"), strict=True):
                    if after is not None and after != before:
                        yield f"allow {owner}'s {limit.name} {verb} {clock_time(after, scenario.zone)}"


def _old_span(scenario: Scenario, owner: str, field: str) -> tuple[int | None, int | None]:
    if field == "pickup":
        return scenario.span(scenario.trip_by_id[owner].pickup)
    if field == "dropoff":
        return scenario.dropoff_span(scenario.trip_by_id[owner])
    vehicle = scenario.vehicle_by_id[owner]
    return scenario.span(vehicle.break_.window if field == "break" and vehicle.break_ else vehicle.shift)


class _ConflictWording:
    def __init__(
        self, scenario: Scenario, vehicle: Vehicle, stops: Sequence[Stop], conflict: Conflict
    ) -> None:
        self.scenario = scenario
        self.vehicle = vehicle
        self.stops = stops
        self.conflict = conflict
        self.has_break = any(stop.kind == "break" for stop in stops)
        self.index = {point: index for index, stop in enumerate(stops) for point in points_of(stop.id)}

    def position(self, term: Term) -> tuple[int, bool]:
        return self.index.get(term.bound[1], -1), term.side == "high"

    def allowed(self, term: Term) -> int:
        """A limit on a duration as the scenario has it, without the boarding that the network adds."""
        trip = self.scenario.trip_by_id.get(term.bound.owner)
        if trip and term.bound.kind == "max_wait_s":
            return ms_down(trip.max_wait_s or 0)
        is_ride = term.bound.kind in ("max_ride_s", SOFT_RIDE)
        return term.value - (ms_down(trip.boarding_s) if trip and is_ride else 0)

    def limit(self, term: Term) -> str:
        kind, who = term.bound.kind, term.bound.owner or self.vehicle.id
        if kind == SOFT_RIDE:
            return f"{who} has a soft ride limit of {duration(self.allowed(term))}"
        if is_limit_kind(kind) and (statement := LIMITS[kind].statement):
            return statement.format(who=who, length=duration(self.allowed(term)))
        time = clock_time(self.scenario.origin(self.vehicle) + term.value, self.scenario.zone)
        early = term.side == "low"
        if kind == "ready":
            return f"{who} may be ready as {'early' if early else 'late'} as {time}"
        if kind == "shift":
            return f"{who}'s shift {'begins' if early else 'ends'} at {time}"
        stop = self.stops[self.index[term.bound[1]]]
        if stop.kind == "end":
            return f"{who} must be back by {time} if it takes no {'further ' * self.has_break}break"
        verb = {"pickup": "be picked up", "dropoff": "be dropped off"}.get(stop.kind, "begin its break")
        return f"{who} cannot {verb} before {time}" if early else f"{who} must {verb} by {time}"

    def way(self, term: Term) -> str:
        between = self.stops[self.index[term.bound[0]] + 1 : self.index[term.bound[1]]]
        if term.bound.kind == "max_duration_s":
            return "its route"
        return f"the way through {self._named(between)}" if between else "the direct drive"

    def outcome(self, limits: Sequence[Term]) -> str:
        """What the roads do to the limits."""
        short = duration(self.conflict.shortfall)
        drives = [term for term in self.conflict.terms if term.bound.kind == "travel" and term.value > 0]
        slow = [term for term in drives if term.weight < 0]
        fast = [term for term in drives if term.weight > 0]
        if not drives:
            return f"that leaves {short} too little"
        if fast and not slow:
            ahead = self.stops[max(self.index[term.bound[1]] for term in fast)]
            return f"a fast drive reaches {self._named([ahead])} {short} too early"
        if fast and all(isinstance(term.bound, Link) for term in fast):
            both = {term.bound for term in fast} & {term.bound for term in slow} or {fast[0].bound}
            spread = duration(sum((bound.high or 0) - (bound.low or 0) for bound in both))
            ends = [self.stops[index] for index in sorted(self.index[bound[1]] for bound in both)]
            return f"the way to {self._named(ends)} varies by {spread}, which leaves {short} too little"
        reached = sorted(self.index[term.bound[1]] for term in slow)
        limited = {self.index.get(term.bound[1]) for term in limits}
        through = [self.stops[index] for index in reached[:-1] if index not in limited]
        way = f"the way through {self._named(through)}" if through else "the drive between them"
        return f"{way} can take {short} too long"

    def _named(self, stops: Sequence[Stop]) -> str:
        names = [
            f"{stop.trip}'s {LIMITS[stop.kind].name}"
            if stop.trip and is_limit_kind(stop.kind)
            else f"the {stop.kind}"
            for stop in stops
        ]
        return listed(names, _MOST_NAMED)
