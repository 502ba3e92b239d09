"""The rules of a ride: the kinds of limit, room, company, and the windows that a trip's limits imply.

The planner's searches, its verifier and the agent all take them from here. The compiled kernels, the table of
clashes in `routing.problem` and the simulator's referee state them again. The agent's core imports this
module, so it must not import NumPy.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeGuard

from messages.base import MAX_SECONDS
from messages.manifest import TripDefaults
from messages.plan import Stop
from messages.scenario import Break, Scenario, Span, Trip, Vehicle
from messages.times import MINUTE, ms_down, ms_up, to_ms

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
    "promise",
    "pickup",
    "pickup_within_s",
    "max_ride_s",
    "dropoff",
]
"""The bounds that were asked for, which traffic can break. The others are facts, or `SOFT_RIDE`."""

SOFT_RIDE = "soft_ride_s"
"""The kind of a bound that gives way before any limit, and with no alarm."""

RIDE_ALLOWANCE_S = 1_800

SLACK_IN_HAND = 5 * MINUTE
"""An empty vehicle is never held back for so long that less is left."""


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
    "promise": Limit(None, "{who} {will} be collected {by} after the promised window", "promised pick-up"),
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


def shortages(vehicle: Vehicle, trip: Trip, aboard: Sequence[Trip] = ()) -> list[tuple[str, int, int]]:
    """Each kind of room that the trip lacks beside those aboard, with the load and the capacity.

    They are those of the layout that comes nearest to holding them all.
    """
    loads = dict(trip.needs)
    for other in aboard if vehicle.all_layouts else ():
        for kind, need in other.needs.items():
            if kind in trip.needs or vehicle.layouts:
                loads[kind] = loads.get(kind, 0) + need
    lacks = (
        [(kind, load, layout.get(kind, 0)) for kind, load in loads.items() if load > layout.get(kind, 0)]
        for layout in vehicle.all_layouts
    )
    return min(lacks, key=lambda lack: sum(load - room for _, load, room in lack), default=[])


def has_room(vehicle: Vehicle, trip: Trip, aboard: Sequence[Trip] = ()) -> bool:
    """A trip that names another vehicle has none."""
    return trip.vehicle in (None, vehicle.id) and not shortages(vehicle, trip, aboard)


def is_in_range(vehicle: Vehicle, metres: float) -> bool:
    # Distances are stored to the millimetre, and the compiled search adds them less exactly.
    return vehicle.max_metres is None or metres <= vehicle.max_metres + 0.5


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


def without_ties(trip: Trip, ties: Iterable[str]) -> Trip:
    """With its `with_` or its `return_of` cleared. `same_vehicle` means nothing without the latter."""
    cleared = dict.fromkeys(ties)
    if "return_of" in cleared and trip.same_vehicle:
        cleared["same_vehicle"] = None
    return trip.model_copy(update=cleared)


def first_outward(scenario: Scenario, trip: Trip, under_way: Container[str] = ()) -> str:
    """The trip that this one returns from, through any chain. Those that share it are all served, or none."""
    while trip.return_of is not None and trip.return_of not in under_way:
        trip = scenario.trip_by_id[trip.return_of]
    return trip.id


# Durations


def with_defaults(trip: Trip, *defaults: TripDefaults | None) -> Trip:
    """The first of these that has a limit gives it to a trip that says nothing of it, not even null."""
    given: dict[str, object] = {}
    for each in filter(None, reversed(defaults)):
        given |= each.model_dump(exclude_none=True, exclude=trip.model_fields_set)
    if trip.ready is None:
        given.pop("pickup_within_s", None)
    return trip.model_copy(update=given) if given else trip


def break_at(vehicle: Vehicle, stop: Stop) -> Break | None:
    return (stop.which_break or vehicle.break_) if stop.kind == "break" else None


def break_stop(vehicle: Vehicle, taken: Break, name: str, place: str) -> Stop:
    return Stop(id=name, kind="break", place=place, which_break=None if vehicle.break_ else taken)


def breaks_left(scenario: Scenario, vehicle: Vehicle, stops: Iterable[Stop]) -> list[Break]:
    """Those that are not among these stops, in order."""
    left = scenario.breaks_of(vehicle)
    for stop in stops if left else ():
        if (taken := break_at(vehicle, stop)) in left:
            left.remove(taken)
    return left


def service_ms(scenario: Scenario, vehicle: Vehicle, stop: Stop) -> int:
    """How long boarding, alighting or the break takes."""
    if stop.trip is not None:
        trip = scenario.trip_by_id[stop.trip]
        return ms_up(trip.boarding_s if stop.kind == "pickup" else trip.alighting_s)
    return ms_up(taken.duration_s) if (taken := break_at(vehicle, stop)) else 0


def parking_ms(scenario: Scenario, stops: Sequence[Stop]) -> list[int]:
    """For each stop, the `stop_s` between arriving and serving. The first trip's stop of a stand has it."""
    parking, has_parked = [], False
    for stop in stops:
        has_parked &= stop.leg is None
        # A via that was a trip's stop keeps the time that it took.
        parks = not has_parked and (stop.trip is not None or stop.service_s is not None)
        parking.append(ms_up(scenario.places[stop.place].stop_s or 0) if parks else 0)
        has_parked |= parks
    return parking


def usual_soft_ride_s(scenario: Scenario, trip: Trip, direct_s: float | None) -> float | None:
    """For a trip with no ride limit: the slowest direct drive, and the allowance."""
    if trip.max_ride_s is not None or trip.max_ride_factor is not None or direct_s is None:
        return None
    allowance = RIDE_ALLOWANCE_S if scenario.ride_allowance_s is None else scenario.ride_allowance_s
    return min(direct_s + (scenario.places[trip.destination].stop_s or 0) + allowance, MAX_SECONDS)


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
        elif taken := break_at(self.vehicle, stop):
            opens, closes = map(scenario.instant, taken.window)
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
            _overlap(scenario.span(trip.pickup), agreed, promised_span(stop)), _overlap(dropoff), ride, ready
        )
        opens, reach_by = worst_case_window(boards, ready)
        return StopWindow(stop, service, boards[0], opens, boards[1], reach_by)


def promised_span(stop: Stop) -> Span:
    return (None, None) if stop.promised is None else (to_ms(stop.promised[0]), to_ms(stop.promised[1]))


def alights_first(before: StopWindow, after: StopWindow, reached: int) -> bool:
    """Whether the drop-off `after` should go in front of the stop `before`, which is at the same place.

    Those who may alight do so before anyone boards or is waited for. `reached` is the soonest arrival there.
    """
    if after.stop.kind != "dropoff" or before.stop.trip in (None, after.stop.trip):
        return False
    begins, may_begin = max(before.opens, reached), max(after.opens, reached)
    return may_begin < begins or (may_begin == begins and before.stop.kind == "pickup")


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
