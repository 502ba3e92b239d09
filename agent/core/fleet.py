"""The state machine of one fleet: an input goes in, and decisions come out."""

from pydantic import TypeAdapter

from agent.core import commands
from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Arrival, Begin, Departure, Desk, Fix, Input, Republish, Tick
from agent.core.mirror import CarriedOver, Mirrored
from agent.core.onboard import sync
from agent.core.searches import SearchRequest, SearchResult
from agent.core.state import FleetState
from agent.core.view import FleetView
from messages.plan import Plan
from messages.schedules import Alert, Decision, Schedule

Output = Decision | SearchRequest
"""A message to publish, or a search to run. The search's `SearchResult` comes back as an input."""

_STATE = TypeAdapter(FleetState)


class Fleet(FleetView):
    def __init__(self, name: str, *, announce: bool = True) -> None:
        """With `announce` off it decides as ever, but builds no messages. Forecasts read `instruction`."""
        super().__init__(FleetDispatch(FleetState(name), announce=announce))

    @classmethod
    def restore(cls, snapshot: str, plan: Plan | None) -> "Fleet":
        fleet = cls.__new__(cls)
        FleetView.__init__(fleet, FleetDispatch(_STATE.validate_json(snapshot), plan))
        return fleet

    def snapshot(self) -> str:
        return _STATE.dump_json(self._state, by_alias=True).decode()

    def handle(self, given: Input) -> list[Output]:
        """The messages to publish, in order, and then the searches to run."""
        decisions = self._decide(given)
        searches, self._dispatch.searches = self._dispatch.searches, []
        for decision in decisions:
            if type(decision) is Alert and decision.kind in ("at_risk", "late") and decision.vehicle:
                searches.append(SearchRequest(at_risk=decision.vehicle))
        return [*decisions, *searches]

    def _decide(self, given: Input) -> list[Decision]:
        fleet, (now, event, backlog) = self._dispatch, given
        if isinstance(event, Fix | Arrival | Departure):
            return fleet.on_vehicle_event(now, event, backlog)
        match event:
            case Tick():
                decisions = fleet.tick(now)
            case Desk(command):
                decisions = commands.carry_out(fleet, command, now, backlog)
            case SearchResult():
                decisions = commands.conclude(fleet, event, now)
            case Mirrored():
                decisions = commands.follow_through(fleet, sync.on_report(fleet, event, now), now)
            case CarriedOver():
                decisions = sync.carry_over(fleet, event)
            case Begin(plan):
                decisions = commands.begin_day(fleet, plan, now, backlog)
            case Republish(above):
                decisions = fleet.republish(now, above)
        return sorted(decisions, key=lambda decision: not isinstance(decision, Schedule))


def to_publish(outputs: list[Output]) -> list[Decision]:
    return [output for output in outputs if not isinstance(output, SearchRequest)]
