"""What happened in one day: when each vehicle reached, served and left each stop. Times are epoch ms."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, NamedTuple

from messages.plan import Plan, Stop
from messages.schedules import Range, Reply, TripState

Truth = Literal["left_behind", "never_brought", "aboard", "delivered"]
"""`never_brought` is a return whose patient did not get to its origin."""


class Astray(NamedTuple):
    """A trip that ended the day undelivered, or delivered without the agent's knowing."""

    trip: str
    truth: Truth
    agent_says: TripState
    open_alert: bool


@dataclass(slots=True)
class Visit:
    """The start has only `departed`, and the end only `arrived`."""

    stop: Stop
    arrived: int | None = None
    served: int | None = None
    """When boarding, alighting or the break began."""
    departed: int | None = None
    unnoticed: bool = False
    """GPS did not show this arrival to the agent, so the driver reported it by hand."""
    found_nobody: bool = False
    """The patient was not at the door, or not aboard."""
    off_route: bool = False
    """The driver did not come here from the stop that the plan has before it."""
    collects: str | None = None
    """At a via: the trip that boards there, of which nothing is known but its promise."""


@dataclass(slots=True)
class Day:
    visits: dict[str, list[Visit]]
    """Each vehicle's stops in order, with those that it never reached."""
    ready: dict[str, int]
    """When the patient of each trip with a `ready` window became ready."""
    astray: tuple[Astray, ...] = ()
    """Only careless drivers leave any."""
    promises: dict[str, Range | None] = field(default_factory=dict)
    """What patients were told during the day, in place of the plan's promises. None withdraws one."""

    def as_planned(self, plan: Plan) -> "Day":
        """With the plan's stops in the plan's order, whichever of them were made and in whatever order."""
        visits = {}
        for route in plan.routes:
            driven = self.visits.get(route.vehicle, [])
            legs = set(pairwise(stop.id for stop in route.stops))
            made = {visit.stop.id: visit for visit in driven[:1]} | {
                visit.stop.id: replace(visit, off_route=(before.stop.id, visit.stop.id) not in legs)
                for before, visit in pairwise(driven)
            }
            visits[route.vehicle] = [replace(made.get(it.id) or Visit(it), stop=it) for it in route.stops]
        return replace(self, visits=visits)


def promises_told(reply: Reply) -> dict[str, Range | None]:
    """Only a reply makes or changes a promise, so one that the agent moves in silence counts as it was."""
    return {move.trip: move.promised for move in reply.moves if reply.accepted}
