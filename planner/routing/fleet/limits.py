"""A trip's limits as the search holds them: its own, an agreed return time, and those that may give way.

A concession is a number. Its lowest bit says that the promise has moved, and the rest by how many steps the
soft ride limit is passed. A higher one always costs more.
"""

from planner.routing.fleet.jit import entry, kernel
from planner.routing.fleet.model import Model
from planner.routing.problem import NO_LIMIT
from planner.routing.solution import RIDE_LEVELS, RIDE_STEPS

CONCESSIONS = 2 * RIDE_LEVELS

# In changes of vehicle. A patient minds a new time more than a new driver, and a long ride most.
_MOVED_PROMISE, _LONG_RIDE, _RIDE_STEP = 2.0, 12.0, 4.0


@kernel
def set_limits(model: Model, number: int) -> None:
    """Work out the trip's windows and ride limit, from its `agreed` times and its `concession`."""
    trip, pickup, dropoff = model.trips[number], model.stops[2 * number], model.stops[2 * number + 1]
    moved, steps = pickup.concession & 1, pickup.concession >> 1
    ride = pickup.max_ride = dropoff.max_ride = min(trip.max_ride, trip.soft_ride + RIDE_STEPS[steps])
    pickup.opens = max(max(pickup.stated_opens, pickup.agreed), dropoff.stated_opens - ride)
    pickup.closes = pickup.stated_closes
    if not moved:
        pickup.opens, pickup.closes = (
            max(pickup.opens, trip.promised_from),
            min(pickup.closes, trip.promised_until),
        )
    pickup.arrive_by = min(pickup.closes, trip.reach_by)
    dropoff.closes = dropoff.arrive_by = min(min(dropoff.stated_closes, dropoff.agreed), pickup.closes + ride)
    pickup.penalty = model.change_cost * (
        _MOVED_PROMISE * moved + _LONG_RIDE * (steps > 0) + _RIDE_STEP * steps
    )


def limited(model: Model) -> Model:
    """With its trips' limits set, in stops of its own for one search to change."""
    model = model._replace(stops=model.stops.copy())
    _set_all_limits(model)
    return model


@entry
def _set_all_limits(model: Model) -> None:
    for number in range(len(model.trips)):
        set_limits(model, number)


@kernel
def most_conceded(model: Model, number: int) -> int:
    """The trip's highest concession. Another applies to it if it has no bit that this lacks."""
    trip = model.trips[number]
    return int((trip.promised_until < NO_LIMIT) + (CONCESSIONS - 2) * (trip.soft_ride < NO_LIMIT))
