"""What a plan on the command line means for a fleet whose journal already has a day."""

from agent.runtime.runner import FleetRunner
from messages.errors import InputError, listed
from messages.plan import Plan, digest_of
from planner.rides.verify import require_sound

GIVEN_PLAN = "given_plan"


class DayStart:
    """Making one changes nothing, so that every fleet's can be refused before any is carried out."""

    def __init__(self, runner: FleetRunner, plan: Plan | None, source: str, *, afresh: bool = False) -> None:
        self._runner = runner
        self._digest = None if plan is None else digest_of(plan)
        self.new_plan = plan if afresh or not self._is_known() else None
        """None if the journal's day goes on."""
        if self.new_plan is not None:
            require_sound(self.new_plan, source)
            if not afresh and (trips := runner.timekeeper.trips_in_the_way(self.new_plan)):
                raise InputError(
                    f"{source}: differs from the plan of {runner.timekeeper.plan.scenario.date} that "
                    f"the fleet {runner.name!r} is still driving, with {listed(trips)} to finish; "
                    "leave the plan out to go on with that day, or add --afresh to abandon it"
                )

    def carry_out(self) -> None:
        if self.new_plan is None:
            self._runner.timekeeper.resume()
        else:
            self._runner.timekeeper.begin(self.new_plan)
        if self._digest is not None:
            self._runner.recorder.remember(GIVEN_PLAN, self._digest)

    def _is_known(self) -> bool:
        """A service restarts with its old command line, even after the desk has loaded later days."""
        recorder = self._runner.recorder
        if self._digest in (None, recorder.facts.get(GIVEN_PLAN)):
            return True
        return recorder.day_plan is not None and self._digest == digest_of(recorder.day_plan)
