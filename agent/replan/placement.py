"""Finds trips their vehicles. Insertions are ranked by cheap estimates, and the best few really checked."""

from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan
from agent.replan.evaluation import Evaluation, evaluate, evaluate_if_controllable
from agent.replan.insertion import Insertion, OpenRoute, insertions
from agent.route.proof import Violation
from messages.schedules import IN_TROUBLE
from messages.times import MINUTE, to_instant
from planner.rides.rules import NEVER

MAX_LAID_OUT = 400
MAX_CHECKED = 80
"""With `MAX_LAID_OUT`, this bounds the time that a refusal takes."""
BREAKS_TRIED = 2
COMPARED = 4
LATE_COMPARED = 5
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


ANYWHERE = PlacementOptions()


def place(
    candidate: CandidatePlan, trips: Sequence[str], options: PlacementOptions = ANYWHERE
) -> CandidatePlan | None:
    """Put all these trips, in order, into routes that stay controllable. The options are for the first."""
    if not trips:
        return candidate
    for placed in islice(placements(candidate, trips[0], options), COMPARED):
        taken = _promised(placed, trips[0]) if options.soonest else placed.candidate
        if done := place(taken, trips[1:], PlacementOptions(after_delays=options.after_delays)):
            return done
    return None


def placements(candidate: CandidatePlan, trip: str, options: PlacementOptions) -> Iterator[Placement]:
    """The best first."""

    def rank(insertion: Insertion, boards: int, delay: int) -> tuple[int, int, float]:
        route = insertion.rest.route
        # Sending out one more vehicle has a price, even where the scenario states none.
        cost = insertion.metres * (1 if route.stops else 2)
        return boards // MINUTE if options.soonest else 0, delay // MINUTE, cost

    found = [
        each for each in _insertions(candidate, trip, options.vehicles) if each.boards <= options.boards_by
    ]
    found.sort(key=lambda each: rank(each, each.boards, each.delay))
    compared: list[tuple[tuple[int, int, float], Evaluation]] = []
    for insertion, evaluation in _proved(found):
        boards = evaluation.estimates[trip].pickup[1]
        if boards <= options.boards_by:
            compared.append((rank(insertion, boards, evaluation.shift), evaluation))
            compared.sort(key=lambda entry: entry[0])
        # Estimates are at best, so nothing after this one beats one that is as good as its estimate.
        while compared and (
            len(compared) >= COMPARED or compared[0][0] <= rank(insertion, insertion.boards, insertion.delay)
        ):
            yield _placed(candidate, trip, compared.pop(0)[1])
    yield from (_placed(candidate, trip, evaluation) for _, evaluation in compared)
    if options.after_delays:
        yield from _after_delays(candidate, trip)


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
            yield _placed(replace(candidate, promised=(*candidate.promised, name)), name, evaluation)


def new_violations(candidate: CandidatePlan, evaluation: Evaluation) -> list[Violation]:
    """Those that the vehicle's route in `candidate` does not have, or not as badly."""
    route = candidate.routes[evaluation.route.vehicle.id]
    violations = evaluate(candidate, route).violations if route.stops and evaluation.violations else []
    before = {(it.limit, it.trip): it.by for it in violations}
    return [it for it in evaluation.violations if it.by > before.get((it.limit, it.trip), 0)]


def _promised(placed: Placement, trip: str) -> CandidatePlan:
    """An urgent pick-up gets a deadline, so that no later change pushes it back."""
    candidate, route = placed.candidate, placed.evaluation.route
    boards_by = placed.evaluation.estimates[trip].pickup[1]
    by = to_instant(boards_by + URGENT_SLACK, candidate.scenario.zone).isoformat()
    stops, index = list(route.stops), route.pickups[trip]
    stops[index] = stops[index].model_copy(update={"agreed": (stops[index].agreed[0], by)})
    evaluation = evaluate_if_controllable(candidate, route, stops)
    return candidate.with_route(evaluation.route) if evaluation else candidate


def _insertions(
    candidate: CandidatePlan, name: str, vehicles: Container[str] | None, excused: Container[str | None] = ()
) -> list[Insertion]:
    trip, scenario = candidate.scenario.trip_by_id[name], candidate.scenario
    candidate.travel.focus(trip.origin)
    candidate.travel.focus(trip.destination)
    return [
        insertion
        for route in candidate.in_service
        if vehicles is None or route.vehicle.id in vehicles
        if trip.with_ is None or trip.with_ in route.pickups
        if (scenario.span(route.vehicle.shift)[1] or NEVER) > candidate.job.now
        or route.settled < len(route.stops)
        for insertion in insertions(OpenRoute(candidate, route, excused), trip)
    ]


def _proved(found: Sequence[Insertion]) -> Iterator[tuple[Insertion, Evaluation]]:
    checked = 0
    for insertion in found[:MAX_LAID_OUT]:
        rest = insertion.rest
        for variant in rest.variants(insertion.windows)[:BREAKS_TRIED]:
            if variant.lateness or checked == MAX_CHECKED:
                break
            checked += 1
            if evaluation := evaluate_if_controllable(rest.candidate, rest.route, variant.stops):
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
