"""Finds trips their vehicles. Insertions are ranked by cheap estimates, and the best few really checked."""

from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from agent.core.proof import Harm
from agent.live.calls import NEVER
from agent.live.draft import Draft
from agent.live.insertion import Insertion, insertions
from agent.live.layout import Layout
from agent.live.trials import Trial, prove, weigh
from messages.times import MINUTE, to_instant

MAX_LAID_OUT = 400
MAX_CHECKED = 80
"""With `MAX_LAID_OUT`, this bounds the time that a refusal takes."""
BREAKS_TRIED = 2
COMPARED = 4
LATE_COMPARED = 5
URGENT_SLACK = 5 * MINUTE


class Placed(NamedTuple):
    draft: Draft
    trial: Trial


class Wish(NamedTuple):
    soonest: bool = False
    """The earliest pick-up counts for more than the times told to others."""
    vehicles: Container[str] | None = None
    boards_by: int = NEVER
    after_delays: bool = False
    """Failing all else, a route that is in trouble already may take it. This goes for every trip."""


def place(draft: Draft, trips: Sequence[str], wish: Wish) -> Draft | None:
    """Put all these trips, in order, into routes that stay controllable. The wish is for the first."""
    if not trips:
        return draft
    for placed in islice(placements(draft, trips[0], wish), COMPARED):
        taken = _promised(placed, trips[0]) if wish.soonest else placed.draft
        if done := place(taken, trips[1:], Wish(after_delays=wish.after_delays)):
            return done
    return None


def placements(draft: Draft, trip: str, wish: Wish) -> Iterator[Placed]:
    """The best first."""

    def rank(insertion: Insertion, boards: int, delay: int) -> tuple[int, int, float]:
        sketch = insertion.layout.sketch
        # Sending out one more vehicle has a price, even where the scenario states none.
        cost = insertion.metres * (1 if sketch.stops else 2)
        return boards // MINUTE if wish.soonest else 0, delay // MINUTE, cost

    found = [each for each in _insertions(draft, trip, wish.vehicles) if each.boards <= wish.boards_by]
    found.sort(key=lambda each: rank(each, each.boards, each.delay))
    compared: list[tuple[tuple[int, int, float], Trial]] = []
    for insertion, trial in _proved(found):
        boards = trial.news[trip].pickup[1]
        if boards <= wish.boards_by:
            compared.append((rank(insertion, boards, trial.shift), trial))
            compared.sort(key=lambda entry: entry[0])
        # Estimates are at best, so nothing after this one beats a trial that is as good as its estimate.
        while compared and (
            len(compared) >= COMPARED or compared[0][0] <= rank(insertion, insertion.boards, insertion.delay)
        ):
            yield _placed(draft, trip, compared.pop(0)[1])
    yield from (_placed(draft, trip, trial) for _, trial in compared)
    if wish.after_delays:
        yield from _after_delays(draft, trip)


def least_late(
    draft: Draft,
    trip: str,
    excused: Collection[str],
    *,
    at_any_cost: bool = False,
    vehicles: Container[str] | None = None,
) -> Placed | None:
    """The place with the least harm for a trip that fits nowhere.

    Only the limits of the `excused` trips and of vehicles may give way, unless it must be `at_any_cost`.
    """

    def harm(trial: Trial) -> tuple[int, int, int]:
        sketch = draft.sketches[trial.sketch.vehicle.id]
        before = [] if trial.sketch.proved or not sketch.stops else weigh(draft, sketch, sketch.stops).harms
        others = [
            sum(h.by for h in harms if h.trip and h.trip not in excused) for harms in (trial.harms, before)
        ]
        added = trial.harm - sum(each.by for each in before)
        return max(0, others[0] - others[1]), added // MINUTE, trial.news[trip].dropoff[1]

    trials: list[Trial] = []
    for overlooked in ({*excused}, {*excused, None}):
        found = sorted(_insertions(draft, trip, vehicles, overlooked), key=lambda each: each.alights)
        trials += islice(_weighed(found), LATE_COMPARED)
    scored = [(harm(trial), trial) for trial in trials]
    if at_any_cost and all(score[0] for score, _ in scored):
        found = _insertions(draft, trip, vehicles, {*draft.scenario.trip_by_id, None})
        found.sort(key=lambda each: (each.delay, each.alights))
        scored += [(harm(trial), trial) for trial in islice(_weighed(found), LATE_COMPARED)]
    allowed = [(score, trial) for score, trial in scored if at_any_cost or not score[0]]
    return _placed(draft, trip, min(allowed, key=lambda entry: entry[0])[1]) if allowed else None


def _after_delays(draft: Draft, name: str) -> Iterator[Placed]:
    """Places behind a route's late patients, where no limit gives way further than it already had to."""
    found: list[Insertion] = []
    for sketch in draft.in_service:
        told = draft.job.told.get(sketch.vehicle.id, {})
        if late := {trip for trip, news in told.items() if news.status in ("at_risk", "late")}:
            for insertion in _insertions(draft, name, [sketch.vehicle.id], late):
                trips = [call.stop.trip for call in insertion.calls]
                found += [insertion] if late.isdisjoint(trips[trips.index(name) :]) else []
    found.sort(key=lambda each: (each.delay // MINUTE, each.boards // MINUTE, each.metres))
    for trial in islice(_weighed(found), LATE_COMPARED):
        if not new_harms(draft, trial):
            yield _placed(replace(draft, promised=(*draft.promised, name)), name, trial)


def new_harms(draft: Draft, trial: Trial) -> list[Harm]:
    """Those that the vehicle's route in `draft` does not have, or not as badly."""
    sketch = draft.sketches[trial.sketch.vehicle.id]
    harms = weigh(draft, sketch, sketch.stops).harms if sketch.stops and trial.harms else []
    before = {(harm.limit, harm.trip): harm.by for harm in harms}
    return [harm for harm in trial.harms if harm.by > before.get((harm.limit, harm.trip), 0)]


def _promised(placed: Placed, trip: str) -> Draft:
    """An urgent pick-up gets a deadline, so that no later change pushes it back."""
    draft, sketch = placed.draft, placed.trial.sketch
    by = to_instant(placed.trial.news[trip].pickup[1] + URGENT_SLACK, draft.scenario.zone).isoformat()
    stops, index = list(sketch.stops), sketch.pickups[trip]
    stops[index] = stops[index].model_copy(update={"agreed": (stops[index].agreed[0], by)})
    trial = prove(draft, sketch, stops)
    return draft.with_route(trial.sketch) if trial else draft


def _insertions(
    draft: Draft, name: str, vehicles: Container[str] | None, excused: Container[str | None] = ()
) -> list[Insertion]:
    trip, scenario = draft.scenario.trip_by_id[name], draft.scenario
    draft.roads.focus(trip.origin)
    draft.roads.focus(trip.destination)
    return [
        insertion
        for sketch in draft.in_service
        if vehicles is None or sketch.vehicle.id in vehicles
        if trip.with_ is None or trip.with_ in sketch.pickups
        if (scenario.span(sketch.vehicle.shift)[1] or NEVER) > draft.job.now
        or sketch.settled < len(sketch.stops)
        for insertion in insertions(Layout(draft, sketch, excused), trip)
    ]


def _proved(found: Sequence[Insertion]) -> Iterator[tuple[Insertion, Trial]]:
    checked = 0
    for insertion in found[:MAX_LAID_OUT]:
        layout = insertion.layout
        for variant in layout.variants(insertion.calls)[:BREAKS_TRIED]:
            if variant.lateness or checked == MAX_CHECKED:
                break
            checked += 1
            if trial := prove(layout.draft, layout.sketch, variant.stops):
                yield insertion, trial
                break


def _weighed(found: Sequence[Insertion]) -> Iterator[Trial]:
    for insertion in found[:MAX_LAID_OUT]:
        layout = insertion.layout
        if (variants := layout.variants(insertion.calls)) and not variants[0].lateness:
            yield weigh(layout.draft, layout.sketch, variants[0].stops)


def _placed(draft: Draft, trip: str, trial: Trial) -> Placed:
    return Placed(draft.with_route(trial.sketch, gains=[trip]), trial)
