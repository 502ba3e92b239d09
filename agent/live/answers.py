"""What a search concludes, and its words for the dispatcher."""

from typing import NamedTuple

from agent.live.draft import Draft
from messages.schedules import Move


class Refused(Exception):
    """The command changes nothing. The message is the reason in the reply."""


class Answer(NamedTuple):
    draft: Draft | None
    """None if nothing changes."""
    reason: str
    displaced: tuple[str, ...] = ()
    offered: tuple[Move, ...] = ()


def fates(draft: Draft) -> str:
    """A sentence for each trip whose place in the plan changes."""
    before = {stop.trip: route.vehicle for route in draft.plan.routes for stop in route.stops}
    sentences = []
    for trip, absence in draft.moved.items():
        if absence is not None:
            sentences.append(absence.reason)
        elif (vehicle := draft.carriers[trip].vehicle.id) == before.get(trip):
            sentences.append(f"{trip} stays with {vehicle}, at another time.")
        else:
            sentences.append(f"{trip} moves to {vehicle}." if trip in before else f"{vehicle} takes {trip}.")
    return " ".join(sentences)
