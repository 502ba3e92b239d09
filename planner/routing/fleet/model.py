"""The problem as the kernels read it: arrays of records, so that what is used together lies together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from messages.scenario import MAX_CHAIN
from planner.routing.problem import NO_LIMIT, NOBODY, UNREACHABLE, Flags, Ints, Problem

Records = NDArray[Any]

_NEIGHBOURS = 150
_LEGS_IN_A_CHANGE = 20


def record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


STOP = record(
    trip=np.int64,
    boards=np.int64,  # 1 at a pick-up, -1 at a drop-off, else 0
    service=np.int64,
    opens=np.int64,  # the window for serving, as `limits.set_limits` makes it
    closes=np.int64,
    arrive_by=np.int64,  # before `closes` if a patient who is ready early must not be kept waiting
    ready_by=np.int64,  # when the patient is ready at the latest; 0 if that is not uncertain
    ready_from=np.int64,
    within=np.int64,
    max_ride=np.int64,
    max_wait=np.int64,
    place=np.int64,
    parking=np.int64,
    is_aboard=np.int64,
    agreed=np.int64,  # a return boards no sooner, and an outward trip alights no later
    concession=np.int64,  # at a pick-up: what has given way for the trip
    penalty=np.float64,  # what that costs
    stated_opens=np.int64,
    stated_closes=np.int64,
)
# Deadlines must allow for `slow`, and waiting limits for `fast`. Where the driver chooses the leg's
# duration the two change places, since the choice is then in our favour.
LEG = record(slow=np.int32, fast=np.int32, typical=np.int32, metres=np.float32)
TRIP = record(
    host=np.int64,
    outward=np.int64,
    bundle=np.int64,  # trips tied to it by `with` and `return_of` are members[bundle:bundle_end]
    bundle_end=np.int64,
    worth=np.float64,
    rank=np.int64,  # of the greatest worth in its bundle; 0 is the least
    pin=np.int64,
    former=np.int64,
    max_ride=np.int64,
    soft_ride=np.int64,
    reach_by=np.int64,
    promised_from=np.int64,  # of a promise that may move
    promised_until=np.int64,
    same_vehicle=np.bool_,
    overlaps_return=np.bool_,  # its windows do not keep it before its returns
)
VEHICLE = record(
    start=np.int64,
    end=np.int64,
    rest=np.int64,  # the stop that describes its first break; the others follow it
    breaks=np.int64,
    max_duration=np.int64,
    max_metres=np.float64,
    fixed=np.float64,
    per_metre=np.float64,
    kind=np.int64,  # equal for vehicles that differ in nothing
)


class Model(NamedTuple):
    stops: Records
    """The problem's stops, then one for each break. The kernels change their limits."""
    legs: Records
    trips: Records
    vehicles: Records
    needs: Ints
    capacity: Ints
    clash: Flags
    members: Ints
    """Trips, bundle by bundle, each after its host and its outward trip."""
    driving: float
    riding: float
    change_cost: float
    """Of taking a trip from its former vehicle. It outweighs all that such a move could save."""
    has_waits: bool
    has_will_calls: bool


def make_model(problem: Problem) -> Model:
    """Its trips' limits are not yet set: `limits.limited` does that."""
    trips, members = _trips(problem)
    return Model(
        stops=_stops(problem),
        legs=_legs(problem),
        trips=trips,
        vehicles=_vehicles(problem),
        needs=problem.trips.needs,
        capacity=problem.vehicles.capacity,
        clash=problem.trips.clash,
        members=members,
        driving=float(problem.weights.driving),
        riding=float(problem.weights.riding),
        change_cost=_change_cost(problem),
        has_will_calls=bool(problem.trips.has_ready.any()),
        has_waits=bool((problem.trips.max_wait < NO_LIMIT).any()),
    )


def neighbours_of(model: Model) -> NDArray[np.int32]:
    """For each pick-up and drop-off, the nearest ones in driving time and in the gap between windows."""
    count = 2 * len(model.trips)
    opens, closes = model.stops["opens"][:count], model.stops["closes"][:count]
    typical = model.legs["typical"][:count, :count]
    nearest = np.empty((count, min(count, _NEIGHBOURS)), np.int32)
    for stop in range(count):
        gap = np.maximum(np.maximum(opens - closes[stop], opens[stop] - closes), 0)
        apart = np.minimum(typical[stop], typical[:, stop]) + gap
        apart[stop] = -1
        # Ties are broken by number, counting on from this stop, so that every machine finds the same lists.
        apart = apart * count + (np.arange(count) - stop) % count
        near = np.argpartition(apart, nearest.shape[1] - 1)[: nearest.shape[1]]
        nearest[stop] = near[np.argsort(apart[near])]
    return nearest


def _stops(problem: Problem) -> Records:
    given, trips, vehicles = problem.stops, problem.trips, problem.vehicles
    count = len(given.place)
    stops = np.zeros(count + vehicles.break_opens.size, STOP)
    stops["trip"], stops["place"][:count], stops["parking"][:count] = NOBODY, given.place, given.parking
    stops["service"] = np.append(given.service, vehicles.break_length)
    stops["stated_opens"] = np.append(given.earliest, vehicles.break_opens)
    stops["stated_closes"] = np.append(given.latest, vehicles.break_closes)
    pickups, dropoffs = (stops[first : 2 * len(trips.worth) : 2] for first in (0, 1))
    if not problem.settled.promises_may_move:
        pickups["stated_opens"] = np.maximum(pickups["stated_opens"], trips.promised_from)
        pickups["stated_closes"] = np.minimum(pickups["stated_closes"], trips.promised_until)
    stops["opens"] = stops["stated_opens"]
    stops["closes"] = stops["arrive_by"] = stops["stated_closes"]
    for ends, boards in ((pickups, 1), (dropoffs, -1)):
        ends["trip"], ends["boards"] = np.arange(len(ends)), boards
    pickups["max_wait"], dropoffs["max_wait"], dropoffs["agreed"] = trips.first_wait, trips.max_wait, NO_LIMIT
    pickups["is_aboard"], pickups["ready_from"] = trips.aboard, trips.ready_low
    pickups["ready_by"] = np.where(trips.has_ready, trips.ready_high, 0)
    pickups["within"] = np.where(trips.has_ready, trips.within, NO_LIMIT)
    return stops


def _change_cost(problem: Problem) -> float:
    weights, legs = problem.weights, problem.legs
    drivable = legs.high < UNREACHABLE
    metres, typical = (
        float(np.max(table, where=drivable, initial=1)) for table in (legs.metres, legs.typical)
    )
    leg = weights.per_metre.max() * metres + (weights.driving + weights.riding) * typical
    return float(_LEGS_IN_A_CHANGE * leg + 2 * np.abs(weights.fixed).max())


def _legs(problem: Problem) -> Records:
    given = problem.legs
    legs = np.empty(given.low.shape, LEG)
    legs["slow"] = np.where(given.contingent, given.high, given.low)
    legs["fast"] = np.where(given.contingent, given.low, given.high)
    legs["typical"], legs["metres"] = given.typical, given.metres
    return legs


def _trips(problem: Problem) -> tuple[Records, Ints]:
    given, stops = problem.trips, problem.stops
    trips = np.zeros(len(given.worth), TRIP)
    for field in ("host", "outward", "worth", "pin", "former", "max_ride", "soft_ride", "same_vehicle"):
        trips[field] = getattr(given, field)
    trips["reach_by"], trips["promised_until"] = stops.reach_by[: 2 * len(trips) : 2], NO_LIMIT
    if problem.settled.promises_may_move:
        trips["promised_from"], trips["promised_until"] = given.promised_from, given.promised_until

    bundle = _bundles(given.host, given.outward)
    members = np.lexsort((_depth(given.host, given.outward), bundle))
    trips["bundle"] = np.searchsorted(bundle[members], bundle, side="left")
    trips["bundle_end"] = np.searchsorted(bundle[members], bundle, side="right")
    ranks = np.zeros(len(trips), np.int64)
    np.maximum.at(ranks, bundle, np.unique(given.worth, return_inverse=True)[1])
    trips["rank"] = ranks[bundle]

    returns = np.flatnonzero(given.outward != NOBODY)
    dropoffs = 2 * given.outward[returns] + 1
    overlap = stops.latest[dropoffs] + stops.service[dropoffs] > stops.earliest[2 * returns]
    trips["overlaps_return"][given.outward[returns[overlap]]] = True
    return trips, members


def _bundles(host: Ints, outward: Ints) -> Ints:
    own = np.tile(np.arange(len(host)), 2)
    other = np.concatenate([host, outward])
    ties = coo_array((np.ones(len(own)), (own, np.where(other == NOBODY, own, other))), (len(host),) * 2)
    return np.asarray(connected_components(ties, directed=False)[1], np.int64)


def _depth(host: Ints, outward: Ints) -> Ints:
    """The longest line of trips that each follows. One that runs in a circle cannot be served anyway."""
    depth = np.append(np.zeros_like(host), -1)
    for _ in range(2 * MAX_CHAIN):
        deeper = 1 + np.maximum(depth[host], depth[outward])
        if (deeper == depth[:-1]).all():
            break
        depth[:-1] = deeper
    return depth[:-1]


def _vehicles(problem: Problem) -> Records:
    given, stops, weights = problem.vehicles, problem.stops, problem.weights
    vehicles = np.zeros(len(given.start), VEHICLE)
    vehicles["start"], vehicles["end"], vehicles["max_duration"] = given.start, given.end, given.max_duration
    vehicles["rest"] = len(stops.place) + given.break_opens.shape[1] * np.arange(len(vehicles))
    vehicles["breaks"], vehicles["max_metres"] = given.break_count, given.max_metres
    vehicles["fixed"], vehicles["per_metre"] = weights.fixed, weights.per_metre
    depots = stops.place[given.start], stops.place[given.end]
    shift = stops.earliest[given.start], stops.latest[given.end], given.max_duration
    rest = given.break_opens, given.break_closes, given.break_length
    room = given.capacity.reshape(len(vehicles), -1), given.max_metres
    ends = [bool(vehicle.open_end) for vehicle in problem.scenario.vehicles]
    has_own = np.isin(np.arange(len(vehicles)), [problem.trips.pin, problem.trips.former])
    own = np.where(has_own, np.arange(len(vehicles)), NOBODY)
    traits = np.column_stack([*depots, *shift, *rest, *room, ends, own, weights.fixed, weights.per_metre])
    vehicles["kind"] = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    return vehicles
