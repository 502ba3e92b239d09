"""Tries a route out with the core's own parts: is it controllable from its past, and what would be said?"""

from collections.abc import Sequence
from typing import NamedTuple

from agent.core.bulletin import USEFUL_CHANGE, Bulletin, Said, TripNews
from agent.core.course import Course
from agent.core.proof import Harm
from agent.core.remainder import remainder
from agent.core.splicing import spliced
from agent.live.draft import Draft
from agent.live.sketch import Sketch
from messages.plan import Stop
from planner.temporal import Network, check


class Trial(NamedTuple):
    sketch: Sketch
    harms: list[Harm]
    news: dict[str, TripNews]
    shift: int
    """How far the times of the route's patients would move outside those that they were told."""

    @property
    def harm(self) -> int:
        return sum(harm.by for harm in self.harms)


def prove(draft: Draft, sketch: Sketch, stops: Sequence[Stop]) -> Trial | None:
    """None unless the rest of the route is controllable."""
    course = Course(draft.scenario, sketch.vehicle, stops)
    rest = remainder(course, spliced(sketch.progress, course, sketch.at, draft.ready).progress.basis)
    if not check(Network(rest.constraints, rest.links)).controllable:
        return None
    trial = _run(draft, sketch, course)
    return trial if trial.sketch.proved else None


def weigh(draft: Draft, sketch: Sketch, stops: Sequence[Stop]) -> Trial:
    """For any route. Where limits cannot all be kept, the harms are those that the core would choose."""
    return _run(draft, sketch, Course(draft.scenario, sketch.vehicle, stops))


def _run(draft: Draft, sketch: Sketch, course: Course) -> Trial:
    run, said = spliced(sketch.progress, course, sketch.at, draft.ready), Said()
    run.settle(sketch.at)
    Bulletin(run, said, lambda: 0).news(sketch.at)
    moves = (
        max(old[0] - new[0], new[1] - old[1])
        for trip, news in said.trips.items()
        if trip in sketch.pickups and (told := draft.told.get(trip))
        for old, new in ((told.pickup, news.pickup), (told.dropoff, news.dropoff))
    )
    shift = sum(move for move in moves if move >= USEFUL_CHANGE)
    return Trial(sketch.with_stops(course.stops, proved=not run.proof.eased), run.harms, said.trips, shift)
