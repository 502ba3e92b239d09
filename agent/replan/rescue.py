"""Shares the patients of a broken vehicle among the others, as a group.

A local search moves parties between a few promising vehicles, by the estimates of `visits`. The routes that
it chooses are then proved, and it looks again if a proof finds them worse than they seemed.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from agent.replan.candidate import CandidatePlan, CandidateRoute
from agent.replan.evaluation import Evaluation, evaluate, evaluate_if_controllable
from agent.replan.insertion import OpenRoute
from agent.replan.placement import BREAKS_TRIED, can_work, place, with_deadlines
from agent.replan.removal import remove_trips
from agent.replan.visits import IMPOSSIBLE, Layout, Loss, Rescuer
from agent.route.proof import Violation

NEAREST = 4
NEAREST_TO_A_PARTY = 3
LAYOUTS_PROVED = 3
MOST_ROUNDS = 6
"""Of choosing and proving. With the limits above, this bounds the time that an answer takes."""
VEHICLES_ASKED = 6
VEHICLES_CLEARED = 3
MOST_DISPLACED = 4

Party = tuple[str, ...]
Load = tuple[str, tuple[Party, ...]]
"""A vehicle, and the parties that it collects."""
Sharing = Mapping[Party, str | None]


class Rescue(NamedTuple):
    loss: Loss
    candidate: CandidatePlan


def rescue(candidate: CandidatePlan, parties: Sequence[Sequence[str]]) -> CandidatePlan:
    """The parties are on no route, and share their origin. Those whom nobody can take stay so."""
    group = [tuple(party) for party in parties]
    for trip in (candidate.scenario.trip_by_id[name] for party in group for name in party):
        candidate.travel.focus(trip.origin)
        candidate.travel.focus(trip.destination)
    search = _Search(candidate, group, [it for it in candidate.in_service if can_work(candidate, it)])
    found = search.best()
    return (found if found.loss.keeps_limits else _by_making_room(search, found)).candidate


def _by_making_room(search: "_Search", found: Rescue) -> Rescue:
    """A vehicle's next trips go to others, if that keeps more limits and none of those trips is lost."""
    candidate, hopes = search.candidate, []
    everyone = list(search.weights)
    nearest = sorted((rescuer.at_best(everyone), name) for name, rescuer in search.rescuers.items())
    for vehicle in [name for loss, name in nearest[:VEHICLES_ASKED] if loss[:-1] < found.loss[:-1]]:
        route, gone = candidate.routes[vehicle], list[list[str]]()
        for party in _movable(candidate, route)[:MOST_DISPLACED]:
            gone = [*gone, party]
            trips = {trip for each in gone for trip in each}
            cleared = route.with_stops(stop for stop in route.stops if stop.trip not in trips)
            for layout in Rescuer(candidate, cleared, search.weights).layouts(search.parties, 1, found.loss):
                if layout.loss[:-1] < found.loss[:-1]:
                    hopes.append((layout.loss[:-1], len(gone), layout.loss.time, vehicle, gone))
    for *_, vehicle, gone in sorted(hopes)[:VEHICLES_CLEARED]:
        roomy = remove_trips(candidate, [trip for party in gone for trip in party])
        if not roomy.routes[vehicle].proved:
            continue
        vehicles = dict.fromkeys((vehicle, *search.chosen))
        tried = _Search(roomy, search.parties, [roomy.routes[name] for name in vehicles]).best()
        placed = tried.candidate if tried.loss[:-1] < found.loss[:-1] else None
        for party in candidate.in_turn(gone):
            placed = placed and place(placed, party)
        if placed:
            return Rescue(tried.loss, placed)
    return found


def _movable(candidate: CandidatePlan, route: CandidateRoute) -> list[list[str]]:
    return [
        candidate.party(trip, route.pickups)
        for trip, stop in route.pickups.items()
        if stop >= route.settled and candidate.scenario.trip_by_id[trip].with_ is None
    ]


class _Search:
    def __init__(
        self, candidate: CandidatePlan, parties: Sequence[Party], routes: Sequence[CandidateRoute]
    ) -> None:
        self.candidate, self.parties = candidate, parties
        priority = {trip: candidate.scenario.trip_by_id[trip].priority for party in parties for trip in party}
        ranks = sorted(set(priority.values()))
        self.weights = {trip: 1 + ranks.index(each) for trip, each in priority.items()}
        self.rescuers = {route.vehicle.id: Rescuer(candidate, route, self.weights) for route in routes}
        self.chosen: list[str] = []
        self._losses: dict[Load, Loss] = {}
        self._proofs: dict[Load, Evaluation | None] = {}
        self._violations: dict[str, list[Violation]] = {}
        self._nearest = {party: self._ranked([party], NEAREST_TO_A_PARTY) for party in parties}
        self._for_all = self._ranked(parties, NEAREST)

    def best(self) -> Rescue:
        tried: list[Sharing] = []
        for _ in range(MOST_ROUNDS):
            tried.append(sharing := self._choose(tried))
            seemed = self._total(sharing)
            for load in self._loads(sharing):
                self._prove(load)
            if self._total(sharing) <= seemed:
                break
        sharing, candidate = min(tried, key=self._total), self.candidate
        for vehicle, parties in self._loads(sharing):
            trips = [trip for party in parties for trip in party]
            if evaluation := self._proofs[vehicle, parties]:
                candidate = candidate.with_route(evaluation.route, gains=trips)
                candidate = with_deadlines(candidate, evaluation, trips)
                self.chosen.append(vehicle)
        return Rescue(self._total(sharing), candidate)

    def _ranked(self, parties: Sequence[Party], count: int) -> list[str]:
        """The few vehicles that would serve these parties best, in one visit."""
        trips = [trip for party in parties for trip in party]
        best: list[tuple[Loss, str]] = []
        for hope, name in sorted((it.at_best(trips), name) for name, it in self.rescuers.items()):
            below = best[-1][0] if len(best) == count else IMPOSSIBLE
            if hope < below and self.rescuers[name].has_room(trips):
                found = self.rescuers[name].layouts(parties, 1, below)
                best = sorted([*best, *((layout.loss, name) for layout in found)])[:count]
        return [name for _, name in best]

    def _choose(self, tried: Sequence[Sharing]) -> Sharing:
        in_turn: Sharing = {}
        for party in self.parties:
            vehicles = dict.fromkeys((*in_turn.values(), *self._nearest[party], *self._for_all, None))
            in_turn = min(({**in_turn, party: vehicle} for vehicle in vehicles), key=self._total)
        together = (dict.fromkeys(self.parties, vehicle) for vehicle in (*self._for_all, *in_turn.values()))
        sharing = min((*together, in_turn, *tried), key=self._total)
        while self._total(better := min(self._neighbours(sharing), key=self._total)) < self._total(sharing):
            sharing = better
        return sharing

    def _neighbours(self, sharing: Sharing) -> Iterator[Sharing]:
        """With one party moved, or all who go to one place, or all of one vehicle."""
        trips = self.candidate.scenario.trip_by_id
        for party in self.parties:
            place = trips[party[0]].destination
            same_way = [each for each in self.parties if trips[each[0]].destination == place]
            same_van = [each for each in self.parties if sharing[each] == sharing[party]]
            for vehicle in dict.fromkeys((*sharing.values(), *self._nearest[party], *self._for_all, None)):
                for moved in ([party], same_way, same_van):
                    yield {**sharing, **dict.fromkeys(moved, vehicle)}

    def _loads(self, sharing: Sharing) -> list[Load]:
        return [
            (vehicle, tuple(party for party in self.parties if sharing.get(party) == vehicle))
            for vehicle in dict.fromkeys(sharing.values())
            if vehicle is not None
        ]

    def _total(self, sharing: Sharing) -> Loss:
        left = sum(self.weights[trip] for party in sharing if sharing[party] is None for trip in party)
        return reduce(Loss.plus, map(self._loss, self._loads(sharing)), Loss(left_behind=left))

    def _loss(self, load: Load) -> Loss:
        if load not in self._losses:
            layouts = self.rescuers[load[0]].layouts(load[1], 1)
            self._losses[load] = layouts[0].loss if layouts else IMPOSSIBLE
        return self._losses[load]

    def _prove(self, load: Load) -> None:
        """Its loss becomes that of the best route that is really checked."""
        if load in self._proofs:
            return
        best: tuple[Loss, Evaluation | None] = IMPOSSIBLE, None
        for layout in self.rescuers[load[0]].layouts(load[1], LAYOUTS_PROVED):
            if best[0] <= layout.loss:
                break
            for evaluation in self._evaluations(self.candidate.routes[load[0]], layout):
                if (loss := self._real_loss(layout, evaluation)) < best[0]:
                    best = loss, evaluation
                if loss[:-1] <= layout.loss[:-1]:
                    break
        self._losses[load], self._proofs[load] = best

    def _evaluations(self, route: CandidateRoute, layout: Layout) -> Iterator[Evaluation]:
        candidate, group = self.candidate, layout.alights
        if layout.loss.keeps_limits:
            for variant in self.rescuers[route.vehicle.id].rest.variants(layout.order)[:BREAKS_TRIED]:
                if not variant.lateness and (
                    it := evaluate_if_controllable(candidate, route, variant.stops, long_rides=True)
                ):
                    yield it
        # A leg's bounds must cover the hours in which it may be driven, so no broken limit may narrow those.
        excused: set[str | None] = {*group, *(route.pickups if layout.loss.harm else ())}
        rest = OpenRoute(candidate, route, excused | ({None} if layout.loss.overtime else set()))
        stops = (
            stop.model_copy(update={"conceded": True})
            if stop.trip in group and stop.kind == "pickup"
            else stop
            for stop in (window.stop for window in layout.order)
        )
        for variant in rest.variants([rest.window(stop) for stop in stops])[:BREAKS_TRIED]:
            yield evaluate(candidate, route, variant.stops)

    def _real_loss(self, layout: Layout, evaluation: Evaluation) -> Loss:
        group, name = layout.alights, evaluation.route.vehicle.id
        route = self.candidate.routes[name]
        if evaluation.violations and route.stops and name not in self._violations:
            self._violations[name] = evaluate(self.candidate, route).violations
        before = {(it.limit, it.trip): it.by for it in self._violations.get(name, ())}
        added = [
            (it.trip, max(0, it.by - before.get((it.limit, it.trip), 0))) for it in evaluation.violations
        ]
        held = (
            self.weights[trip] * max(0, evaluation.estimates[trip].dropoff[1] - time)
            for trip, time in group.items()
        )
        return Loss(
            harm=sum(by for trip, by in added if trip and trip not in group),
            late=sum(self.weights[trip] for trip in group if any(each == trip for each, _ in added)),
            overtime=int(any(by for trip, by in added if trip is None)),
            long_rides=evaluation.long_rides,
            time=layout.loss.time + sum(held),
        )
