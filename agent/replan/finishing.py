"""From a search's routes to ones that can be told: who alights first, long rides, told times, promises."""

from collections.abc import Sequence
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.evaluation import evaluate, execution_of, longer_rides
from agent.replan.placement import new_violations, no_worse
from agent.route.estimates import USEFUL_CHANGE, soonest_at, to_range
from agent.route.points import serving
from messages.base import MAX_SECONDS
from messages.commands import Book
from messages.plan import Stop, promises_in
from messages.schedules import Range
from messages.times import DAY, MINUTE, SECOND, clock_time, duration, ms_up, to_instant, to_ms
from planner.rides.promises import Pickup, Promises, choose_promises
from planner.rides.rules import NEVER, alights_first


class Finished(NamedTuple):
    candidate: CandidatePlan
    notes: str = ""
    """Sentences for the reply, each after a space."""
    to_call: tuple[str, ...] = ()
    calls: str = ""
    """Whom the desk must call, and why."""


def finish(candidate: CandidatePlan) -> Finished:
    if not candidate.makes_promises:
        return Finished(candidate)
    notes = ""
    for name in candidate.rerouted:
        if name == candidate.broken_down or not candidate.routes[name].stops:
            continue
        route, warnings = _with_long_rides(candidate, _alighting_first(candidate, candidate.routes[name]))
        candidate = candidate.with_route(_with_promises(candidate, _with_told_times(candidate, route)))
        notes += warnings
    calls = _calls(candidate)
    return Finished(candidate, notes, tuple(calls), " ".join(f"Call {it}: {calls[it]}." for it in calls))


def is_as_told(candidate: CandidatePlan, trip: str) -> bool:
    """In a finished candidate, it has the vehicle, the times and the promise that it had."""
    route = candidate.carriers.get(trip)
    if route is None or trip in _changed_promises(candidate):
        return False
    if (told := candidate.job.told.get(route.vehicle.id, {}).get(trip)) is None:
        return False
    new = evaluate(candidate, route).estimates[trip]
    pairs = zip((*told.pickup, *told.dropoff), (*new.pickup, *new.dropoff), strict=True)
    return all(abs(one - other) < USEFUL_CHANGE for one, other in pairs)


def _calls(candidate: CandidatePlan) -> dict[str, str]:
    """What to tell each patient, the worst news first."""
    calls = {
        trip: "no vehicle was found for the trip"
        for trip, absence in candidate.moved.items()
        if absence and not absence.is_called_off
    }
    for name in candidate.rerouted:
        route = candidate.routes[name]
        if not route.proved and route.stops and name != candidate.broken_down:
            as_found = candidate.with_route(candidate.as_found(name))
            for it in new_violations(as_found, evaluate(candidate, route)):
                if it.trip and it.limit in ("promise", "pickup") and not candidate.has_boarded(it.trip):
                    if route.stops[route.pickups[it.trip]].promised is None:
                        continue
                    calls[it.trip] = f"the promised pick-up {'will' if it.certain else 'may'} be missed"
    for trip, window in _changed_promises(candidate).items():
        if window is not None:
            opens, closes = (clock_time(to_ms(time), candidate.scenario.zone) for time in window)
            calls[trip] = f"the promised pick-up is now {opens} to {closes}" + ", and may be missed" * (
                trip in calls
            )
        else:
            calls.setdefault(trip, "the promised pick-up no longer holds")
    return calls


def _alighting_first(candidate: CandidatePlan, route: CandidateRoute) -> CandidateRoute:
    index = route.settled + 1
    while index < len(route.stops):
        swapped = _swapped(route.stops, index) if _goes_first(candidate, route, index) else None
        if swapped and no_worse(candidate, route, swapped):
            route, index = route.with_stops(swapped, proved=route.proved), max(route.settled + 1, index - 1)
        else:
            index += 1
    return route


def _goes_first(candidate: CandidatePlan, route: CandidateRoute, index: int) -> bool:
    before, after = route.stops[index - 1 : index + 1]
    if after.leg or after.kind != "dropoff" or before.trip in (None, after.trip):
        return False
    if before.kind == "pickup" and candidate.scenario.trip_by_id[before.trip or ""].with_ == after.trip:
        return False
    limits, reached = candidate.limits(route), soonest_at(execution_of(candidate, route), index)
    return alights_first(limits.window(before, before.direct_s), limits.window(after), reached)


def _swapped(stops: Sequence[Stop], index: int) -> list[Stop]:
    """The drive to the place stays in front."""
    before, after = stops[index - 1 : index + 1]
    pair = after.model_copy(update={"leg": before.leg}), before.model_copy(update={"leg": None})
    return [*stops[: index - 1], *pair, *stops[index + 1 :]]


def _with_long_rides(candidate: CandidatePlan, route: CandidateRoute) -> tuple[CandidateRoute, str]:
    """A soft limit that this change passes becomes the ride that is needed, so that it grows no further."""
    stops, warnings = list(route.stops), ""
    for trip, by in longer_rides(candidate, candidate.as_found(route.vehicle.id), route).items():
        pickup = stops[route.pickups[trip]]
        usual = pickup.soft_ride_s or 0
        longest = min(MAX_SECONDS, usual + by / SECOND)
        stops[route.pickups[trip]] = pickup.model_copy(update={"soft_ride_s": longest})
        warnings += (
            f" {trip} may ride up to {duration(ms_up(longest))}, which is {duration(by)} over the allowance."
        )
    return route.with_stops(stops, proved=route.proved), warnings


def _with_told_times(candidate: CandidatePlan, route: CandidateRoute) -> CandidateRoute:
    """Nothing is held back on a route in trouble, nor in front of a pick-up that has an urgent deadline."""
    stops, may_hold = list(route.stops), route.proved
    for trip, index in reversed(route.pickups.items()):
        if route.served_at(index) is not None:
            break
        told, stop = candidate.told.get(trip), stops[index]
        may_hold &= stop.agreed[1] is None
        has_a_time = candidate.scenario.trip_by_id[trip].ready is None
        if may_hold and has_a_time and told and (told.state, told.status) == ("waiting", "guaranteed"):
            stops[index] = stop.model_copy(update={"told": to_range(told.pickup, candidate.scenario.zone)})
        elif stop.told:
            stops[index] = stop.model_copy(update={"told": None})
    return route.with_stops(stops, proved=route.proved)


def _with_promises(candidate: CandidatePlan, route: CandidateRoute) -> CandidateRoute:
    scenario, this_minute = candidate.scenario, candidate.job.now // MINUTE * MINUTE
    trips = [
        scenario.trip_by_id[trip]
        for trip, index in route.pickups.items()
        if candidate.is_owed_a_promise(trip) and route.served_at(index) is None
    ]
    if not trips:
        return route
    evaluation = evaluate(candidate, route)
    # No window inside its own could be kept for a trip that may miss that.
    late = {it.trip for it in evaluation.violations if it.limit == "pickup"}
    policy, pickups = execution_of(candidate, route).proof.policy, []
    for trip in (it for it in trips if it.id not in late):
        opens = to_instant(max(this_minute, scenario.span(trip.pickup)[0] or 0), scenario.zone)
        still_open = trip.model_copy(update={"pickup": (opens.isoformat(), trip.pickup[1])})
        latest = policy.latest[serving(route.pickups[trip.id])] or NEVER
        pickups.append(Pickup(still_open, evaluation.estimates[trip.id].pickup[0], latest))
    opens_by = {it.trip.id: it.expected for it in pickups if _is_urgent(candidate, it.trip.id)}

    horizon = max([this_minute, *(it.expected for it in pickups)]) + 7 * DAY  # stands for an open end

    def promised(promises: Promises) -> list[Stop]:
        stops = list(route.stops)
        for trip, (opens, closes) in promises.items():
            window = to_range(
                (max(opens, this_minute), horizon if closes == NEVER else closes), scenario.zone
            )
            stops[route.pickups[trip]] = stops[route.pickups[trip]].model_copy(update={"promised": window})
        return stops

    def holds(promises: Promises) -> bool:
        if any(opens > opens_by.get(trip, NEVER) for trip, (opens, _) in promises.items()):
            return False
        return no_worse(candidate, evaluation.route, promised(promises))

    return route.with_stops(promised(choose_promises(scenario, pickups, holds)), proved=route.proved)


def _is_urgent(candidate: CandidatePlan, trip: str) -> bool:
    """An emergency or a stranded patient, for whose promise no vehicle waits."""
    command, told = candidate.job.request.command, candidate.told.get(trip)
    if isinstance(command, Book) and command.emergency:
        return trip in candidate.followers(command.trip.id, returns=False)
    before = candidate.plan.scenario.trip_by_id.get(trip)
    return bool(told and before and before.origin != candidate.scenario.trip_by_id[trip].origin)


def _changed_promises(candidate: CandidatePlan) -> dict[str, Range | None]:
    """A trip that is booked for the first time, or that is called off, has nobody who must be called."""
    before, changed = promises_in(candidate.plan.routes), {}
    for trip, absence in candidate.moved.items():
        route, earlier = candidate.carriers.get(trip), candidate.absence(trip)
        window = route.stops[route.pickups[trip]].promised if route else None
        was_told = trip in before or trip in candidate.told or (earlier is not None and earlier.state)
        if was_told and window != before.get(trip) and not (absence and absence.is_called_off):
            changed[trip] = window
    return changed
