"""Who may be aboard together, and which trips stand or fall together."""

from messages.scenario import Scenario, Trip


def party_of(scenario: Scenario, trip: Trip) -> str:
    """The first trip of those that travel `with` each other."""
    while trip.with_ is not None:
        trip = scenario.trip_by_id[trip.with_]
    return trip.id


def objection(scenario: Scenario, one: Trip, other: Trip) -> str | None:
    """Why two trips may not be aboard together, if they may not. It names no tag, since tags are private."""
    if (one.private or other.private) and party_of(scenario, one) != party_of(scenario, other):
        return f"{(one if one.private else other).id} is a private ride"
    for first, second in scenario.incompatible if one.tags and other.tags else ():
        if (first in one.tags and second in other.tags) or (second in one.tags and first in other.tags):
            return "their tags are incompatible"
    return None


def first_outward(scenario: Scenario, trip: Trip) -> str:
    """The trip that this one returns from, through any chain. Those that share it are all served, or none."""
    while trip.return_of is not None:
        trip = scenario.trip_by_id[trip.return_of]
    return trip.id
