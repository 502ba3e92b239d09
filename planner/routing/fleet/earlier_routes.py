"""Begins a run from the routes that the vehicles had, as far as they still hold."""

from messages.plan import Stop
from messages.times import ms_down
from planner.routing.fleet.limits import limited
from planner.routing.fleet.run import SearchRun, with_break
from planner.routing.fleet.state import snapshot_of
from planner.routing.problem import NO_LIMIT, NOBODY, Problem
from planner.routing.solution import RIDE_LEVELS, conceded_ride


def resume_earlier_routes(problem: Problem, run: SearchRun) -> None:
    """A trip that no longer fits is placed again."""
    numbers = {trip.id: number for number, trip in enumerate(problem.scenario.trips)}
    orders: list[list[int]] = []
    stops: dict[int, Stop] = {}
    for number, vehicle in enumerate(problem.scenario.vehicles):
        riders = (problem.trips.aboard & (problem.trips.pin == number)).nonzero()[0].tolist()
        earlier = {
            2 * numbers[stop.trip] + (stop.kind == "dropoff"): stop
            for stop in problem.settled.routes.get(vehicle.id, ())
            if stop.trip in numbers
        }
        order = list(dict.fromkeys([*(2 * rider for rider in riders), *earlier]))
        orders.append([stop for stop in order if stop ^ 1 in order])
        stops |= earlier
    for number, stop in stops.items():
        if number % 2 == 0:
            run.model.stops["concession"][number] = _concession(problem, number // 2, stop)
    run.model = limited(run.model)
    run.resume_from(snapshot_of(run.model, orders))
    for outward in run.model.trips["overlaps_return"].nonzero()[0].tolist():
        _agree_return_time(problem, run, orders, outward, stops)
    run.resume_from(snapshot_of(run.model, orders))
    run.mend(_misplaced(problem, orders))


def _concession(problem: Problem, trip: int, pickup: Stop) -> int:
    """That which lets the trip ride as long as it was allowed to."""
    soft = problem.trips.soft_ride.item(trip)
    if pickup.soft_ride_s is None or soft == NO_LIMIT:
        return 0
    ride = ms_down(problem.scenario.trips[trip].boarding_s) + ms_down(pickup.soft_ride_s)
    return 2 * next(level for level in range(RIDE_LEVELS) if conceded_ride(soft, level) >= ride)


def _agree_return_time(
    problem: Problem, run: SearchRun, orders: list[list[int]], outward: int, earlier: dict[int, Stop]
) -> None:
    """A plan records the time only where two vehicles rely on it, so a few likely ones are tried."""
    state, dropoff = run.state, 2 * outward + 1
    pickups = (2 * (problem.trips.outward == outward).nonzero()[0]).tolist()
    if (vehicle := state.vehicle_of[outward]) == NOBODY:
        return
    service = problem.stops.service.item(dropoff)
    recorded = [
        (earlier[dropoff].agreed[1], service),
        *((earlier[stop].agreed[0], 0) for stop in pickups if stop in earlier),
    ]
    times = [problem.scenario.instant(time) - problem.origin + more for time, more in recorded if time]
    times += [problem.trips.promised_from.item(stop // 2) for stop in pickups]
    times.append(int(state.visits["leave"][vehicle, state.position_of[dropoff]]))
    vehicles = {vehicle, *state.vehicle_of[[stop // 2 for stop in pickups]].tolist()} - {NOBODY}
    for time in times:
        run.model.stops["agreed"][dropoff], run.model.stops["agreed"][pickups] = time - service, time
        run.model = limited(run.model)
        if all(with_break(run.model, state, each, orders[each]) is not None for each in vehicles):
            return


def _misplaced(problem: Problem, orders: list[list[int]]) -> list[int]:
    """The trips whose company or host is now against a rule. The kernels see to room and time."""
    trips, misplaced = problem.trips, []
    for order in orders:
        aboard: set[int] = set()
        for stop in order:
            trip, host = stop // 2, trips.host.item(stop // 2)
            if stop % 2:
                aboard.discard(trip)
            elif trips.clash[trip, list(aboard)].any() or (host != NOBODY and host not in aboard):
                misplaced.append(trip)
            else:
                aboard.add(trip)
    return misplaced
