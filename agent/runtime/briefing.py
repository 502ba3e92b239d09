"""The backend's answers to the vehicles that dispatch themselves. Each is drawn from committed state."""

from agent.core import Arrival, Departure, Fix, Mirrored, Republish, Tick
from agent.journal.recorder import Step
from agent.runtime.runner import FleetRunner
from messages.topics import Topics

_ROUTINE = Fix, Arrival, Departure, Tick


class Briefer:
    """Answers each report, and speaks unasked when there is news. A lost briefing costs only a wait."""

    def __init__(self, runner: FleetRunner) -> None:
        self._runner, self._topics = runner, Topics(runner.name)
        self._told: dict[str, object] = {}

    def notice(self, step: Step) -> None:
        if step.input is None or isinstance(event := step.input.event, _ROUTINE):
            return
        fleet = self._runner.fleet
        # Most reports decide nothing, and then concern no other vehicle.
        only = event.vehicle if isinstance(event, Mirrored) and not step.decisions else None
        for vehicle, news in fleet.briefing_news(only).items():
            asked = type(event) is Republish or (type(event) is Mirrored and event.vehicle == vehicle)
            if asked or news != self._told.get(vehicle):
                self._told[vehicle] = news
                self._runner.session.mention(
                    self._topics.briefing(vehicle), fleet.briefing(vehicle).payload()
                )
