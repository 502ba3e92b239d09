"""The rules of a ride: the kinds of limit, room, company, and the windows that a trip's limits imply.

The planner's searches, its verifier and the agent all take them from here. The compiled kernels, the table of
clashes in `routing.problem` and the simulator's referee state them again. The agent's core imports this
module, so it must not import NumPy.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeGuard

from messages.plan import Stop
from messages.scenario import Scenario, Span, Trip, Vehicle
from messages.times import ms_down, ms_up

NEVER = 2**62
"""A deadline that no instant reaches, or a duration without a limit."""

Interval = tuple[int, int]

# The kinds of limit

LimitKind = Literal[
    "max_duration_s",
    "shift",
    "break",
    "max_wait_s",
    "agreed",
    "pickup",
    "pickup_within_s",
    "max_ride_s",
    "dropoff",
]
"""The bounds that are promises, which traffic can break. A network's other bounds are facts of physics."""


class Limit(NamedTuple):
    """How one kind of limit is treated and worded."""

    cure_rank: int | None
    """Of two limits in a failing loop, a cure loosens the lower rank. None is never loosened."""
    violation: str
    """The alert when it is at risk or broken."""
    name: str
    """In a cure: "allow t1's {name} until 09:00" for a window, "allow t1 {name} 20 min" for a duration."""
    statement: str | None = None
    """A duration's limit in a sentence. None for a window."""
    label: str | None = None
    """In a drawing of the network, if not the kind itself."""


# In the order in which the limits of one owner give way when a running route cannot keep them all.
LIMITS: Mapping[LimitKind, Limit] = {
    "max_duration_s": Limit(
        cure_rank=5,
        violation="{who} {will} be out {by} longer than the limit",
        name="to be out for",
        statement="{who} may be out for {length}",
        label="out for",
    ),
    "shift": Limit(7, "{who} {will} end its route {by} after its shift", "shift"),
    "break": Limit(6, "{who}'s driver {will} get the break {by} late", "break"),
    "max_wait_s": Limit(
        cure_rank=1,
        violation="{who} {will} wait in the standing vehicle {by} longer than the limit",
        name="to wait",
        statement="{who} may wait {length} at a stop",
        label="wait",
    ),
    "agreed": Limit(None, "{who} {will} be served {by} after the agreed time", "agreed time"),
    "pickup": Limit(3, "{who} {will} be collected {by} after the pick-up window closes", "pick-up"),
    "pickup_within_s": Limit(
        cure_rank=2,
        violation="{who} {will} wait for the vehicle {by} longer than the limit",
        name="to be collected within",
        statement="{who} must be collected within {length} of being ready",
        label="collected after",
    ),
    "max_ride_s": Limit(
        cure_rank=0,
        violation="{who} {will} ride {by} longer than the limit",
        name="to ride",
        statement="{who} may ride {length}",
        label="boarding + ride",
    ),
    "dropoff": Limit(4, "{who} {will} be dropped off {by} late", "drop-off"),
}


def is_limit_kind(kind: str) -> TypeGuard[LimitKind]:
    return kind in LIMITS


# Room and company


def shortages(vehicle: Vehicle, trip: Trip, aboard: Sequence[Trip] = ()) -> Iterator[tuple[str, int, int]]:
    """Each kind of room that the trip lacks beside those aboard, with the load and the capacity."""
    if vehicle.capacity is not None:
        for kind, need in trip.needs.items():
            load = need + sum(other.needs.get(kind, 0) for other in aboard)
            if load > (capacity := vehicle.capacity.get(kind, 0)):
                yield kind, load, capacity


def has_room(vehicle: Vehicle, trip: Trip, aboard: Sequence[Trip] = ()) -> bool:
    return not any(shortages(vehicle, trip, aboard))


def objection(scenario: Scenario, one: Trip, other: Trip) -> str | None:
    """Why two trips may not be aboard together, if they may not. It names no tag, since tags are private."""
    if (one.private or other.private) and party_of(scenario, one) != party_of(scenario, other):
        return f"{(one if one.private else other).id} is a private ride"
    for first, second in scenario.incompatible if one.tags and other.tags else ():
        if (first in one.tags and second in other.tags) or (second in one.tags and first in other.tags):
            return "their tags are incompatible"
    return None


def may_share(scenario: Scenario, vehicle: Vehicle, trip: Trip, aboard: Sequence[Trip]) -> bool:
    """Whether there is room for the trip beside those aboard, and no rule against their company."""
    return has_room(vehicle, trip, aboard) and not any(objection(scenario, trip, other) for other in aboard)


def party_of(scenario: Scenario, trip: Trip) -> str:
    """The first trip of those that travel `with` each other."""
    while trip.with_ is not None:
        trip = scenario.trip_by_id[trip.with_]
    return trip.id


def first_outward(scenario: Scenario, trip: Trip) -> str:
    """The trip that this one returns from, through any chain. Those that share it are all served, or none."""
    while trip.return_of is not None:
        trip = scenario.trip_by_id[trip.return_of]
    return trip.id


# Durations


def service_ms(scenario: Scenario, vehicle: Vehicle, stop: Stop) -> int:
    """How long boarding, alighting or the break takes."""
    if stop.trip is not None:
        trip = scenario.trip_by_id[stop.trip]
        return ms_up(trip.boarding_s if stop.kind == "pickup" else trip.alighting_s)
    return ms_up(vehicle.break_.duration_s) if stop.kind == "break" and vehicle.break_ else 0


def ride_limit_ms(trip: Trip, direct_s: float | None) -> int | None:
    """The tighter of the trip's two ride limits."""
    limits = [] if trip.max_ride_s is None else [trip.max_ride_s]
    if trip.max_ride_factor is not None and direct_s is not None:
        limits.append(trip.max_ride_factor * direct_s)
    return ms_down(min(limits)) if limits else None


def boarding_and_ride_ms(trip: Trip, direct_s: float | None) -> int:
    """The longest time from the start of boarding to the start of alighting, or NEVER."""
    ride = ride_limit_ms(trip, direct_s)
    return NEVER if ride is None else ms_down(trip.boarding_s) + ride


# Implied windows


class Readiness(NamedTuple):
    """When a patient may become ready, and how soon after that boarding must begin."""

    earliest: int = 0
    latest: int = 0
    within: int = NEVER


def implied_windows(
    pickup: Interval, dropoff: Interval, ride: int, ready: Readiness, boarding: int = 0
) -> tuple[Interval, Interval]:
    """When boarding and alighting can begin, given the trip's other limits, on any roads."""
    boards_from = max(pickup[0], ready.earliest, dropoff[0] - ride)
    boards_by = min(pickup[1], ready.latest + ready.within, dropoff[1] - boarding)
    alights = max(dropoff[0], boards_from + boarding), min(dropoff[1], boards_by + ride)
    return (boards_from, boards_by), alights


def worst_case_window(pickup: Interval, ready: Readiness) -> Interval:
    """The window's opening if the patient is ready late, and its close if early. The two may cross."""
    return max(pickup[0], ready.latest), min(pickup[1], ready.earliest + ready.within)


class StopWindow(NamedTuple):
    """A stop with the limits that any controllable route must keep there in the slowest traffic.

    They are necessary and not sufficient: a cheap screen in front of the real check.
    """

    stop: Stop
    service: int
    soonest: int = 0
    """Serving cannot begin before this, whatever happens."""
    opens: int = 0
    """Nor before this, if the patient is ready as late as they may be."""
    closes: int = NEVER
    reach_by: int = NEVER
    """The vehicle must be there by then, in case the patient is ready as early as they may be."""
    ride: int = NEVER
    """At a drop-off: the longest time since boarding began."""


class RouteLimits(NamedTuple):
    """The limits on one vehicle's stops, as they stand at `now`."""

    scenario: Scenario
    vehicle: Vehicle
    now: int
    ready: Mapping[str, int]
    """When each patient who has called became ready."""
    excused: Container[str | None] = ()
    """The trips whose upper limits are overlooked. None stands for the vehicle."""

    def window(self, stop: Stop, direct_s: float | None = None) -> StopWindow:
        """For any stop but the start."""
        scenario, service = self.scenario, service_ms(self.scenario, self.vehicle, stop)
        if stop.trip is not None:
            window = self._for_trip(scenario.trip_by_id[stop.trip], stop, service, direct_s)
        elif stop.kind == "break" and self.vehicle.break_:
            opens, closes = map(scenario.instant, self.vehicle.break_.window)
            window = StopWindow(stop, service, opens, opens, closes, closes)
        else:
            closes = (stop.kind == "end" and scenario.span(self.vehicle.shift)[1]) or NEVER
            window = StopWindow(stop, service, closes=closes, reach_by=closes)
        return StopWindow(*window[:4]) if stop.trip in self.excused else window

    def _for_trip(self, trip: Trip, stop: Stop, service: int, direct_s: float | None) -> StopWindow:
        scenario, ride = self.scenario, boarding_and_ride_ms(trip, direct_s)
        agreed, dropoff = scenario.span(stop.agreed), scenario.dropoff_span(trip)
        if stop.kind == "dropoff":
            opens, closes = _overlap(dropoff, agreed)
            return StopWindow(stop, service, opens, opens, closes, closes, ride)
        ready = _readiness(scenario, trip, self.now)
        if trip.ready and (called := self.ready.get(trip.id)) is not None:
            ready = ready._replace(earliest=called, latest=called)
        boards, _ = implied_windows(
            _overlap(scenario.span(trip.pickup), agreed), _overlap(dropoff), ride, ready
        )
        opens, reach_by = worst_case_window(boards, ready)
        return StopWindow(stop, service, boards[0], opens, boards[1], reach_by)


def boards_from(scenario: Scenario, vehicle: Vehicle, pickup: Stop) -> int:
    """When boarding can begin at the earliest. A return in another vehicle needs this >= `alighted_by`."""
    return _trip_windows(scenario, vehicle, pickup)[0][0]


def alighted_by(scenario: Scenario, vehicle: Vehicle, pickup: Stop, dropoff: Stop) -> int | None:
    """When the trip is over at the latest, if its limits say."""
    _, closes = _overlap(_trip_windows(scenario, vehicle, pickup)[1], scenario.span(dropoff.agreed))
    return None if closes == NEVER else closes + service_ms(scenario, vehicle, dropoff)


def _trip_windows(scenario: Scenario, vehicle: Vehicle, pickup: Stop) -> tuple[Interval, Interval]:
    trip, origin = scenario.trip_by_id[pickup.trip or ""], scenario.origin(vehicle)
    begins, ends = scenario.span(vehicle.shift)
    return implied_windows(
        _overlap(scenario.span(trip.pickup), scenario.span(pickup.agreed), (begins or origin, None)),
        _overlap(scenario.dropoff_span(trip), (None, ends)),
        boarding_and_ride_ms(trip, pickup.direct_s),
        _readiness(scenario, trip, origin),
    )


def _readiness(scenario: Scenario, trip: Trip, not_before: int) -> Readiness:
    if trip.ready is None:
        return Readiness()
    earliest, latest = (max(scenario.instant(time), not_before) for time in trip.ready)
    return Readiness(
        earliest, latest, NEVER if trip.pickup_within_s is None else ms_down(trip.pickup_within_s)
    )


def _overlap(*spans: Span) -> Interval:
    opens, closes = 0, NEVER
    for low, high in spans:
        opens, closes = max(opens, low or 0), min(closes, high or NEVER)
    return opens, closes
