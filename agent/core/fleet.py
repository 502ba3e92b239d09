"""The state machine of one fleet: an input goes in, and decisions come out."""

from pydantic import TypeAdapter

from agent.core import commands, open_alerts, returns, stop_reports
from agent.core.dispatch import FleetDispatch
from agent.core.inputs import Arrival, Begin, Departure, Desk, Fix, Input, Republish, Tick
from agent.core.mirror import CarriedOver, Mirrored
from agent.core.onboard import sync
from agent.core.searches import SearchRequest, SearchResult
from agent.core.state import FleetState
from agent.core.view import FleetView
from messages.plan import Plan
from messages.schedules import Alert, Decision, Reply, Schedule, TripUpdate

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
        self._dispatch.held_or_released = []
        decisions = self._decide(given)
        if decisions or self._dispatch.changed:
            decisions = _reviewed(self._dispatch, decisions, given.now)
        searches, self._dispatch.searches = self._dispatch.searches, []
        for decision in decisions:
            if type(decision) is Alert and decision.kind in ("at_risk", "late") and decision.vehicle:
                searches.append(SearchRequest(at_risk=decision.vehicle))
        return [*decisions, *searches]

    def _decide(self, given: Input) -> list[Decision]:
        fleet, (now, event, backlog) = self._dispatch, given
        if isinstance(event, Fix):
            return stop_reports.on_fix(fleet, event, now, backlog)
        if isinstance(event, Arrival | Departure):
            return stop_reports.on_report(fleet, event, now, backlog)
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
            case Begin():
                decisions = commands.begin_day(fleet, event, now, backlog)
            case Republish(above):
                decisions = fleet.republish(now, above)
        return sorted(decisions, key=lambda decision: not isinstance(decision, Schedule))


def _reviewed(fleet: FleetDispatch, decisions: list[Decision], now: int) -> list[Decision]:
    """With what follows for the patients of the vehicles that have changed, and of their partners."""
    changed = [name for name in fleet.changed if name in fleet.vehicles]
    linked = dict.fromkeys([*changed, *(other for name in changed for other in fleet.partners(name))])
    may_hold = returns.to_reconsider(fleet, changed)
    concerned = may_hold.union(
        *(open_alerts.partners_in_doubt(fleet, name) for name in changed if fleet.announce)
    )
    for vehicle in filter(concerned.__contains__, linked):
        if not fleet.is_mirrored(vehicle) and vehicle not in fleet.state.undecided:
            decisions += returns.hold_returns(fleet, vehicle, now) if vehicle in may_hold else []
            decisions += open_alerts.review(fleet, vehicle, now) if fleet.announce else []
    updated = {decision.trip for decision in decisions if type(decision) is TripUpdate}
    for trip in (it for it in fleet.alerts_changed if it not in updated and fleet.announce):
        decisions += filter(None, [fleet.last_trip_update(trip, fleet.next_trip_revision(), now)])
    fleet.changed, fleet.alerts_changed = {}, {}
    decisions.sort(key=lambda decision: isinstance(decision, Reply))  # whoever has it then has its effects
    return [open_alerts.with_flags(fleet, it) if type(it) is TripUpdate else it for it in decisions]


def to_publish(outputs: list[Output]) -> list[Decision]:
    return [output for output in outputs if not isinstance(output, SearchRequest)]
