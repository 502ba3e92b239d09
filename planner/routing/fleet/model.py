"""The problem as the kernels read it: arrays of records, so that what is used together lies together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planner.routing.problem import NO_LIMIT, NOBODY, Flags, Ints, Problem

Records = NDArray[Any]

_NEIGHBOURS = 150


def record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


STOP = record(
    trip=np.int64,
    boards=np.int64,  # 1 at a pick-up, -1 at a drop-off, else 0
    service=np.int64,
    opens=np.int64,  # the window for serving, with any return time that is agreed
    closes=np.int64,
    arrive_by=np.int64,  # before `closes` if a patient who is ready early must not be kept waiting
    ready_by=np.int64,  # when the patient is ready at the latest; 0 if that is not uncertain
    ready_from=np.int64,
    within=np.int64,
    max_ride=np.int64,
    max_wait=np.int64,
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
    overlaps_return=np.bool_,  # its windows do not keep it before its returns
)
VEHICLE = record(
    start=np.int64,
    end=np.int64,
    rest=np.int64,  # the stop that describes its break, or NOBODY
    max_duration=np.int64,
    fixed=np.float64,
    per_metre=np.float64,
    kind=np.int64,  # equal for vehicles that differ in nothing
)


class Model(NamedTuple):
    stops: Records
    """The problem's stops, then one for each vehicle's break."""
    legs: Records
    trips: Records
    vehicles: Records
    needs: Ints
    capacity: Ints
    clash: Flags
    members: Ints
    """Trips, bundle by bundle, with each host before those who travel with it."""
    driving: float
    riding: float


def make_model(problem: Problem) -> Model:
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
    stops = np.zeros(len(given.place) + len(vehicles.start), STOP)
    stops["trip"] = NOBODY
    stops["service"] = np.concatenate([given.service, vehicles.break_length])
    stops["opens"] = stops["stated_opens"] = np.concatenate([given.earliest, vehicles.break_opens])
    stops["closes"] = stops["stated_closes"] = np.concatenate([given.latest, vehicles.break_closes])
    stops["arrive_by"] = np.concatenate([given.reach_by, vehicles.break_closes])
    pickups, dropoffs = (stops[first : 2 * len(trips.worth) : 2] for first in (0, 1))
    for ends, boards in ((pickups, 1), (dropoffs, -1)):
        ends["trip"], ends["boards"] = np.arange(len(ends)), boards
        ends["max_ride"], ends["max_wait"] = trips.max_ride, trips.max_wait
    pickups["ready_from"] = trips.ready_low
    pickups["ready_by"] = np.where(trips.has_ready, trips.ready_high, 0)
    pickups["within"] = np.where(trips.has_ready, trips.within, NO_LIMIT)
    return stops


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
    trips["host"], trips["outward"], trips["worth"] = given.host, given.outward, given.worth

    bundle = _bundles(given.host, given.outward)
    members = np.lexsort((_depth(given.outward), _depth(given.host), bundle))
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


def _depth(parent: Ints) -> Ints:
    depth, above = np.zeros_like(parent), parent
    while (tied := above != NOBODY).any():
        depth += tied
        above = np.where(tied, parent[above], NOBODY)
    return depth


def _vehicles(problem: Problem) -> Records:
    given, stops, weights = problem.vehicles, problem.stops, problem.weights
    vehicles = np.zeros(len(given.start), VEHICLE)
    vehicles["start"], vehicles["end"], vehicles["max_duration"] = given.start, given.end, given.max_duration
    vehicles["rest"] = np.where(given.has_break, len(stops.place) + np.arange(len(vehicles)), NOBODY)
    vehicles["fixed"], vehicles["per_metre"] = weights.fixed, weights.per_metre
    depots = stops.place[given.start], stops.place[given.end]
    shift = stops.earliest[given.start], stops.latest[given.end], given.max_duration
    rest = given.break_opens, given.break_closes, given.break_length
    traits = np.column_stack([*depots, *shift, *rest, given.capacity, weights.fixed, weights.per_metre])
    vehicles["kind"] = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    return vehicles
