"""What the kernels change: the routes being worked on, and snapshots of whole solutions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messages.plan import MAX_STOPS
from messages.scenario import MAX_BREAKS
from planner.routing.fleet.model import Model, Records, record
from planner.routing.problem import NOBODY, Ints

# A stop in its route, and the leg that leaves it. Times are those of the slowest traffic.
VISIT = record(
    leave=np.int64,  # at the earliest
    arrive_by=np.int64,  # or a later stop is late
    ride_room=np.int64,  # the longest detour on the leg that the riders' limits allow
    slow=np.int64,
    riders=np.int64,
    cost=np.float64,
)
ROUTE = record(
    size=np.int64,  # with the start and the end
    cost=np.float64,
    penalty=np.float64,  # for its trips' concessions and changes of vehicle
    first_closes=np.int64,
    last_opens=np.int64,
    slot=np.int64,  # its place in `State.asked`
    closed=np.bool_,  # the vehicle may not be used
    touched=np.bool_,  # it may differ from the snapshot
    needs_repair=np.bool_,  # it still lists trips that were withdrawn
)
RIDER = record(trip=np.int64, deadline=np.int64, pressure=np.int64, waited=np.int64, max_wait=np.int64)
WAITING = record(trip=np.int64, turn=np.float64)
# A snapshot holds one of these for each stop.
LINK = record(next=np.int64, vehicle=np.int64, agreed=np.int64, concession=np.int64)
TALLY = record(
    waiting=np.int64,
    kept_cost=np.float64,
    best_cost=np.float64,
    allowance=np.float64,  # what the waiting trips may still add, for the result to be kept
)


class Scratch(NamedTuple):
    """Room for the controllability check to work in."""

    aboard: Records
    rested: Ints
    """The order that was last checked, with its breaks."""
    leaves: Ints
    """For each position, when it can be left in the slowest traffic, or -1 if a patient is then aboard."""
    gaps: Ints
    """For each break: twice the position that it follows, and one more if it is taken at the next stop."""


class State(NamedTuple):
    orders: Ints
    """[vehicle, position], with the start and the end. One more row is for trying things out."""
    routes: Records
    visits: Records
    loads: NDArray[np.int32]
    """[vehicle, position, kind], on leaving."""
    vehicle_of: Ints
    position_of: Ints
    waiting: Records
    """One trip of each bundle that is to be put back. The first `tally.waiting` count."""
    asked: Ints
    """The vehicles, in the order in which they are asked for a place."""
    tally: Records
    rng: NDArray[np.uint64]
    scratch: Scratch


def make_state(model: Model, seed: Sequence[int] = (0,)) -> State:
    """A state that holds no routes yet: `routes.restore` fills it from a snapshot."""
    trips, vehicles = len(model.trips), len(model.vehicles)
    width = min(2 * trips + 2, MAX_STOPS - max(1, int(model.vehicles["breaks"].max())))
    routes = np.zeros(vehicles, ROUTE)
    routes["touched"], routes["slot"] = True, np.arange(vehicles)
    tally = np.zeros(1, TALLY)
    tally["allowance"] = np.inf
    return State(
        orders=np.zeros((vehicles + 1, width), np.int64),
        routes=routes,
        visits=np.zeros((vehicles, width), VISIT),
        loads=np.zeros((vehicles, width, model.needs.shape[1]), np.int32),
        vehicle_of=np.full(trips, NOBODY, np.int64),
        position_of=np.zeros(len(model.stops), np.int64),
        waiting=np.zeros(trips, WAITING),
        asked=np.arange(vehicles, dtype=np.int64),
        tally=tally,
        rng=np.random.SeedSequence([each % 2**64 for each in seed])
        .generate_state(1, np.uint64)
        .astype(np.uint64),
        scratch=Scratch(
            np.zeros(trips, RIDER),
            *(np.zeros(size, np.int64) for size in (width + MAX_BREAKS, width, MAX_BREAKS)),
        ),
    )


def snapshot_of(model: Model, orders: Sequence[Sequence[int]]) -> Records:
    """The snapshot of these orders, one for each vehicle. Breaks are left out: the check places them."""
    links = np.zeros(len(model.stops), LINK)
    links["next"] = links["vehicle"] = NOBODY
    for field in ("agreed", "concession"):
        links[field] = model.stops[field]
    for number, (vehicle, order) in enumerate(zip(model.vehicles, orders, strict=True)):
        stops = [vehicle["start"], *(stop for stop in order if stop >= 0), vehicle["end"]]
        links["next"][stops[:-1]] = stops[1:]
        links["vehicle"][stops] = number
    return links
