"""Keeps the broker's retained messages in line with the plan, so that past days do not pile up."""

from collections.abc import Mapping

from agent.core.fleet import Fleet
from messages.plan import Plan
from messages.topics import Topics


class Noticeboard:
    def __init__(self, fleet: str) -> None:
        self._topics = Topics(fleet)
        self._plan: Plan | None = None
        self._retained: set[str] = set()

    def survey(self, revisions: Mapping[str, int], fleet: Fleet) -> int:
        """Note what the broker retains. Returns the revision to go on from, or 0 if the journal's are ahead.

        The broker is ahead after a restart with no state, or from a backup.
        """
        self._plan = None
        self._retained |= revisions.keys()
        known = {
            self._topics.schedule(name): state.said.revision for name, state in fleet.state.vehicles.items()
        }
        ahead = any(
            revision > known.get(topic, fleet.state.revision) for topic, revision in revisions.items()
        )
        return max(revisions.values()) if ahead else 0

    def clearances(self, plan: Plan | None) -> dict[str, bytes]:
        """An empty payload, which deletes it, for each retained message that the plan no longer has."""
        if plan is None or plan is self._plan:
            return {}
        current = {self._topics.schedule(vehicle.id) for vehicle in plan.scenario.vehicles}
        current |= {self._topics.trip(trip.id) for trip in plan.scenario.trips}
        past, self._retained, self._plan = self._retained - current, current, plan
        return dict.fromkeys(sorted(past), b"")
