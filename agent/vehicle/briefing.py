"""The backend's answers to the vehicles that dispatch themselves. Each is drawn from committed state."""

from agent.core.fleet import Fleet
from agent.core.inputs import Arrival, Departure, Fix, Republish, Tick
from agent.core.mirrors import Mirrored
from agent.journal.recorder import Step
from agent.runner import FleetRunner
from agent.vehicle.part import part_of
from messages.topics import Topics
from messages.uplink import Briefing

_ROUTINE = Fix, Arrival, Departure, Tick


def briefing_for(fleet: Fleet, vehicle: str) -> Briefing:
    state, plan = fleet.state, fleet.plan
    assert plan is not None
    mirror, scenario = state.mirrors[vehicle], plan.scenario
    is_open = mirror.open_from is not None and mirror.open_from <= scenario.date
    needs_plan = mirror.standing == "awaited" and is_open and vehicle in scenario.vehicle_by_id
    is_out = vehicle in state.recalled or vehicle in state.broken_down
    return Briefing(
        format=1,
        stream=mirror.stream,
        day=mirror.day,
        through=mirror.through,
        state_through=mirror.state_through,
        commands=tuple(mirror.commands.values()) if mirror.standing == "followed" else (),
        plan=part_of(plan, vehicle) if needs_plan else None,
        stand_down=is_out and mirror.date is not None and mirror.date <= scenario.date,
    )


class Briefer:
    """Answers each report, and speaks unasked when there is news. A lost briefing costs only a wait."""

    def __init__(self, runner: FleetRunner) -> None:
        self._runner, self._topics = runner, Topics(runner.name)
        self._told: dict[str, object] = {}

    def notice(self, step: Step) -> None:
        fleet = self._runner.fleet
        mirrors = fleet.state.mirrors
        if not mirrors or step.input is None or isinstance(event := step.input.event, _ROUTINE):
            return
        # Most reports decide nothing, and then concern no other vehicle.
        alone = [event.vehicle] if isinstance(event, Mirrored) and not step.decisions else None
        for vehicle in filter(mirrors.__contains__, alone or mirrors):
            news = mirrors[vehicle].standing, *mirrors[vehicle].commands
            asked = type(event) is Republish or (type(event) is Mirrored and event.vehicle == vehicle)
            if asked or news != self._told.get(vehicle):
                self._told[vehicle] = news
                briefing = briefing_for(fleet, vehicle)
                self._runner.session.mention(self._topics.briefing(vehicle), briefing.payload())
