"""Finds another place for trips that have lost theirs, and would otherwise be unserved."""

from agent.replan.candidate import CandidatePlan
from agent.replan.placement import ANYWHERE, PlacementOptions, place
from agent.replan.removal import remove_trips


def move(
    candidate: CandidatePlan, party: list[str], options: PlacementOptions = ANYWHERE
) -> CandidatePlan | None:
    """Inside their promises if it can be, and else with new ones. Their `same_vehicle` returns go along."""
    bound = candidate.bound_returns(party)
    stays = all(trip in candidate.carriers for trip in bound)
    moved = place(candidate, party, options) if stays else None
    if moved is None and bound:
        candidate = remove_trips(candidate, bound)
        moved = place(candidate, [*party, *bound], options)
    # Only a command has a reply in which to say that a promise has changed.
    if moved is None and candidate.job.request.command is not None:
        for released in (party, bound):
            if moved is None and not candidate.promises.keys().isdisjoint(released):
                candidate = candidate.without_promises(released)
                moved = place(candidate, [*party, *bound], options)
    return moved
