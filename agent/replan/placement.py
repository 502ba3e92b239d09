"""Finds trips their vehicles. Insertions are ranked by cheap estimates, and the best few really checked."""

from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.evaluation import Evaluation, evaluate, evaluate_if_controllable
from agent.replan.insertion import Insertion, OpenRoute, insertions
from agent.route.proof import Violation
from messages.plan import Stop
from messages.schedules import IN_TROUBLE
from messages.times import MINUTE, to_instant
from planner.rides.rules import NEVER

MAX_LAID_OUT = 400
MAX_CHECKED = 80
"""With `MAX_LAID_OUT`, this bounds the time that a refusal takes."""
BREAKS_TRIED = 2
COMPARED = 4
LATE_COMPARED = 5
BOUND_ROUNDS = 5
URGENT_SLACK = 5 * MINUTE


class Placement(NamedTuple):
    candidate: CandidatePlan
    evaluation: Evaluation


class PlacementOptions(NamedTuple):
    soonest: bool = False
    """The earliest pick-up counts for more than the times told to others."""
    vehicles: Container[str] | None = None
    boards_by: int = NEVER
    after_delays: bool = False
    """Failing all else, a route that is in trouble already may take it. This goes for every trip."""
    seen: dict[str, OpenRoute] | None = None
    """Saves working out unchanged routes again, when many trips are placed in one search."""
    long_rides: Literal["never", "last", "at_once"] = "never"
    """When the places that pass soft ride limits are tried. This goes for every trip."""


ANYWHERE = PlacementOptions()


def place(
    candidate: CandidatePlan, trips: Sequence[str], options: PlacementOptions = ANYWHERE
) -> CandidatePlan | None:
    """Put all these trips, in order, into routes that stay controllable. The options are for the first.

    Soft ride limits are passed only if the trips fit in no other way.
    """
    placed = _place(candidate, trips, options)
    if placed is None and candidate.makes_promises and options.long_rides == "never":
        return _place(candidate, trips, options._replace(long_rides="last" if trips[1:] else "at_once"))
    return placed


def _place(candidate: CandidatePlan, trips: Sequence[str], options: PlacementOptions) -> CandidatePlan | None:
    if not trips:
        return candidate
    onward = options._replace(soonest=False, vehicles=None, boards_by=NEVER)
    for placed in _first_placements(candidate, trips, options):
        taken = with_deadlines(*placed, trips[:1]) if options.soonest else placed.candidate
        if done := _place(taken, trips[1:], onward):
            return done
    return None


def _first_placements(
    candidate: CandidatePlan, trips: Sequence[str], options: PlacementOptions
) -> Iterator[Placement]:
    """The best few for the first trip. If a return must share its vehicle, other vehicles are tried too."""
    untried = {name for name in candidate.routes if options.vehicles is None or name in options.vehicles}
    is_bound = any(candidate.scenario.trip_by_id[trip].same_vehicle for trip in trips[1:])
    for _ in range(BOUND_ROUNDS if is_bound else 1):
        before = len(untried)
        for placed in islice(placements(candidate, trips[0], options), COMPARED):
            untried.discard(placed.evaluation.route.vehicle.id)
            yield placed
        if len(untried) in (0, before):
            return
        options = options._replace(vehicles=set(untried))


def placements(candidate: CandidatePlan, trip: str, options: PlacementOptions) -> Iterator[Placement]:
    """The best first."""
    if options.long_rides != "at_once":
        yield from _in_proved_routes(candidate, trip, options, long_rides=False)
        yield from _after_delays(candidate, trip) if options.after_delays else ()
    if options.long_rides != "never":
        yield from _in_proved_routes(candidate, trip, options, long_rides=True)


def _in_proved_routes(
    candidate: CandidatePlan, trip: str, options: PlacementOptions, *, long_rides: bool
) -> Iterator[Placement]:
    def rank(insertion: Insertion, boards: int, delay: int, too_long: int = 0) -> tuple[int, ...]:
        route = insertion.rest.route
        # Sending out one more vehicle has a price, even where the scenario states none.
        cost = round(insertion.metres * (1 if route.stops else 2))
        riding = insertion.riding if candidate.makes_promises else 0
        return boards // MINUTE if options.soonest else 0, too_long, delay // MINUTE, cost, riding

    found = [
        each
        for each in _insertions(candidate, trip, options.vehicles, seen=options.seen, long_ride=long_rides)
        if each.boards <= options.boards_by
    ]
    found.sort(key=lambda each: rank(each, each.boards, each.delay))
    if long_rides and not options.soonest:
        found.sort(key=lambda each: each.riding // MINUTE)
    compared: list[tuple[tuple[int, ...], Evaluation]] = []
    for insertion, evaluation in _proved(found, long_rides):
        boards = evaluation.estimates[trip].pickup[1]
        if boards <= options.boards_by:
            compared.append((rank(insertion, boards, evaluation.shift, evaluation.long_rides), evaluation))
            compared.sort(key=lambda entry: entry[0])
        # Estimates are at best, so nothing after this one beats one that is as good as its estimate.
        while compared and (
            len(compared) >= COMPARED or compared[0][0] <= rank(insertion, insertion.boards, insertion.delay)
        ):
            yield _placed(candidate, trip, compared.pop(0)[1])
    yield from (_placed(candidate, trip, evaluation) for _, evaluation in compared)


def least_late(
    candidate: CandidatePlan,
    trip: str,
    excused: Collection[str],
    *,
    at_any_cost: bool = False,
    vehicles: Container[str] | None = None,
) -> Placement | None:
    """The place that breaks limits by the least, for a trip that fits nowhere.

    Only the limits of the `excused` trips and of vehicles may give way, unless it must be `at_any_cost`.
    """

    def score(evaluation: Evaluation) -> tuple[int, int, int]:
        route = candidate.routes[evaluation.route.vehicle.id]
        before = [] if evaluation.route.proved or not route.stops else evaluate(candidate, route).violations
        both = evaluation.violations, before
        others = [
            sum(it.by for it in violations if it.trip and it.trip not in excused) for violations in both
        ]
        added = evaluation.excess - sum(each.by for each in before)
        return max(0, others[0] - others[1]), added // MINUTE, evaluation.estimates[trip].dropoff[1]

    evaluations: list[Evaluation] = []
    for overlooked in ({*excused}, {*excused, None}):
        found = sorted(_insertions(candidate, trip, vehicles, overlooked), key=lambda each: each.alights)
        evaluations += islice(_evaluated(found), LATE_COMPARED)
    scored = [(score(it), it) for it in evaluations]
    if at_any_cost and all(it[0] for it, _ in scored):
        found = _insertions(candidate, trip, vehicles, {*candidate.scenario.trip_by_id, None})
        found.sort(key=lambda each: (each.delay, each.alights))
        scored += [(score(it), it) for it in islice(_evaluated(found), LATE_COMPARED)]
    allowed = [entry for entry in scored if at_any_cost or not entry[0][0]]
    return _placed(candidate, trip, min(allowed, key=lambda entry: entry[0])[1]) if allowed else None


def _after_delays(candidate: CandidatePlan, name: str) -> Iterator[Placement]:
    """Places behind a route's late patients, where no limit gives way further than it already had to."""
    found: list[Insertion] = []
    for route in candidate.in_service:
        told = candidate.job.told.get(route.vehicle.id, {})
        if late := {trip for trip, estimate in told.items() if estimate.status in IN_TROUBLE}:
            for insertion in _insertions(candidate, name, [route.vehicle.id], late):
                trips = [window.stop.trip for window in insertion.windows]
                found += [insertion] if late.isdisjoint(trips[trips.index(name) :]) else []
    found.sort(key=lambda each: (each.delay // MINUTE, each.boards // MINUTE, each.metres))
    for evaluation in islice(_evaluated(found), LATE_COMPARED):
        if not new_violations(candidate, evaluation):
            yield _placed(
                replace(candidate, behind_delays=(*candidate.behind_delays, name)), name, evaluation
            )


def new_violations(candidate: CandidatePlan, evaluation: Evaluation) -> list[Violation]:
    """Those that the vehicle's route in `candidate` does not have, or not as badly."""
    route = candidate.routes[evaluation.route.vehicle.id]
    violations = evaluate(candidate, route).violations if route.stops and evaluation.violations else []
    before = {(it.limit, it.trip): it.by for it in violations}
    return [it for it in evaluation.violations if it.by > before.get((it.limit, it.trip), 0)]


def no_worse(candidate: CandidatePlan, route: CandidateRoute, stops: Sequence[Stop]) -> bool:
    """Whether these stops keep every limit as well as the route's own do."""
    if route.proved:
        return evaluate_if_controllable(candidate, route, stops) is not None
    return not new_violations(candidate.with_route(route), evaluate(candidate, route, stops))


def with_deadlines(candidate: CandidatePlan, evaluation: Evaluation, trips: Iterable[str]) -> CandidatePlan:
    """Urgent pick-ups on the evaluated route get deadlines, so that no later change pushes them back."""
    route = evaluation.route
    stops = list(route.stops)
    for trip in trips:
        by = to_instant(evaluation.estimates[trip].pickup[1] + URGENT_SLACK, candidate.scenario.zone)
        stop = stops[route.pickups[trip]]
        stops[route.pickups[trip]] = stop.model_copy(update={"agreed": (stop.agreed[0], by.isoformat())})
    proved = evaluate_if_controllable(candidate, route, stops, long_rides=True)
    return candidate.with_route(proved.route) if proved else candidate


def can_work(candidate: CandidatePlan, route: CandidateRoute) -> bool:
    """Its shift is not over, or it is still out."""
    ends = candidate.scenario.span(route.vehicle.shift)[1] or NEVER
    return ends > candidate.job.now or route.settled < len(route.stops)


def _insertions(
    candidate: CandidatePlan,
    name: str,
    vehicles: Container[str] | None,
    excused: Container[str | None] = (),
    seen: dict[str, OpenRoute] | None = None,
    long_ride: bool = True,
) -> list[Insertion]:
    trip = candidate.scenario.trip_by_id[name]
    candidate.travel.focus(trip.origin)
    candidate.travel.focus(trip.destination)
    return [
        insertion
        for route in candidate.in_service
        if vehicles is None or route.vehicle.id in vehicles
        if trip.with_ is None or trip.with_ in route.pickups
        if can_work(candidate, route)
        for insertion in _leaving_nobody(
            insertions(_opened(candidate, route, excused, seen), trip, long_ride=long_ride)
        )
    ]


def _opened(
    candidate: CandidatePlan,
    route: CandidateRoute,
    excused: Container[str | None],
    seen: dict[str, OpenRoute] | None,
) -> OpenRoute:
    known = seen.get(route.vehicle.id) if seen else None
    if known and known.route is route and known.candidate.scenario is candidate.scenario:
        rest = copy(known)
        rest.candidate = candidate
    else:
        rest = OpenRoute(candidate, route, excused)
    if seen is not None:
        seen[route.vehicle.id] = rest
    return rest


def _leaving_nobody(found: list[Insertion]) -> list[Insertion]:
    """Without those that drive off between two pick-ups at one place, when both patients are waiting."""
    if not found:
        return found
    rest = found[0].rest
    together = [
        (one.stop, other.stop)
        for one, other in pairwise([rest.last, *rest.windows])
        if one.stop.kind == other.stop.kind == "pickup" and one.stop.place == other.stop.place
        if other.opens <= rest.limits.now
    ]

    def stays(insertion: Insertion) -> bool:
        stops = [rest.last.stop, *(window.stop for window in insertion.windows)]
        index = {stop.id: number for number, stop in enumerate(stops)}
        return all(
            stop.place == one.place
            for one, other in together
            for stop in stops[index[one.id] : index[other.id]]
        )

    return list(filter(stays, found)) if together else found


def _proved(found: Sequence[Insertion], long_rides: bool) -> Iterator[tuple[Insertion, Evaluation]]:
    checked = 0
    for insertion in found[:MAX_LAID_OUT]:
        rest = insertion.rest
        for variant in rest.variants(insertion.windows)[:BREAKS_TRIED]:
            if variant.lateness or checked == MAX_CHECKED:
                break
            checked += 1
            if evaluation := evaluate_if_controllable(
                rest.candidate, rest.route, variant.stops, long_rides=long_rides
            ):
                yield insertion, evaluation
                break


def _evaluated(found: Sequence[Insertion]) -> Iterator[Evaluation]:
    for insertion in found[:MAX_LAID_OUT]:
        rest = insertion.rest
        if (variants := rest.variants(insertion.windows)) and not variants[0].lateness:
            yield evaluate(rest.candidate, rest.route, variants[0].stops)


def _placed(candidate: CandidatePlan, trip: str, evaluation: Evaluation) -> Placement:
    return Placement(candidate.with_route(evaluation.route, gains=[trip]), evaluation)


def place_late(
    candidate: CandidatePlan, party: list[str], vehicles: list[str] | None = None
) -> CandidatePlan | None:
    """With no harm to any other patient."""
    for trip in party:
        if (placed := least_late(candidate, trip, party, vehicles=vehicles)) is None:
            return None
        candidate = placed.candidate
    return candidate
