"""Takes trips out of their routes, without harm to those who stay."""

from collections.abc import Collection
from dataclasses import replace

from agent.core.splicing import rewound, settled_stops
from agent.live.draft import Absence, Draft
from agent.live.layout import Layout
from agent.live.placing import BREAKS_TRIED
from agent.live.sketch import Sketch, voided
from agent.live.trials import prove, weigh


def lift(draft: Draft, trips: Collection[str]) -> Draft:
    """The caller then places each again, or says why it is absent. Those with no route are passed over."""
    carriers = {draft.carriers[trip].vehicle.id for trip in trips if trip in draft.carriers}
    for vehicle in sorted(carriers):
        draft = draft.with_route(_without(draft, draft.sketches[vehicle], trips))
    return draft


def drop(draft: Draft, trip: str, state: Absence, reason: str, *, returns: bool = True) -> Draft:
    """Take a trip out of the day, and with it those that depend on it and have not boarded."""
    followers = draft.followers(trip, returns=returns)[1:]
    draft = detach(draft, [each for each in followers if draft.has_boarded(each)])
    followers = [each for each in followers if not draft.has_boarded(each) and not draft.is_called_off(each)]
    followers = [each for each in followers if not draft.is_out_of_reach(each)]  # the core follows these up
    draft = lift(draft, [trip, *followers]).with_absence(trip, state, reason)
    fate: Absence = "unserved" if state == "unserved" else "cancelled"
    for each in followers:
        leader = (
            "its outward trip" if draft.scenario.trip_by_id[each].return_of else "the trip that it goes with"
        )
        because = "has no vehicle" if state == "unserved" else "was called off"
        draft = draft.with_absence(each, fate, f"{each} is {fate}, because {leader} {because}.")
    return draft


def detach(draft: Draft, trips: Collection[str], fields: Collection[str] = ("with_", "return_of")) -> Draft:
    """These trips go on without the ones that they depended on."""
    by_id = draft.scenario.trip_by_id
    return draft.with_trips(*(by_id[trip].model_copy(update=dict.fromkeys(fields)) for trip in trips))


def rewind(draft: Draft, sketch: Sketch, kept: int) -> Draft:
    """Undo what was only assumed after the first `kept` points, as far as no report contradicts that."""
    timeline = sketch.progress.timeline
    while (progress := rewound(sketch.progress, min(kept, len(timeline.times)))) is None:
        kept += 1
    past = progress.timeline
    return draft.with_route(
        replace(
            sketch, progress=progress, settled=settled_stops(past), at=draft.job.now, kept=len(past.times)
        )
    )


def _without(draft: Draft, sketch: Sketch, trips: Collection[str]) -> Sketch:
    passing = sketch.with_stops(voided(draft.scenario, sketch.stops, trips))
    if not passing.pickups and not sketch.progress.timeline.times:
        return replace(passing, stops=(), settled=1)
    if passing.settled >= len(passing.stops):
        return weigh(draft, passing, passing.stops).sketch
    layout = Layout(draft, passing)
    orders = [variant.stops for variant in layout.variants(layout.calls)[:BREAKS_TRIED]]
    # A shorter route can be too fast for those aboard, and then the vehicle drives the old way.
    orders.append(passing.stops)
    for stops in orders:
        if trial := prove(draft, passing, stops):
            return trial.sketch
    return min((weigh(draft, passing, stops) for stops in orders), key=lambda trial: trial.harm).sketch
