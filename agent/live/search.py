"""Answers one fleet's jobs. It follows the fleet's plan, so that a job need not carry it."""

from agent.core.changes import Change, Outcome, amended, changed_plan
from agent.live.answers import Answer, Refused
from agent.live.booking import book
from agent.live.breakdown import break_down
from agent.live.cancelling import call_off, recover_missed
from agent.live.draft import Draft
from agent.live.jobs import Job
from agent.live.relief import accept, relieve
from agent.live.roads import Roads
from messages.commands import Accept, Book, Breakdown, Cancel, NoShow
from messages.errors import InputError
from messages.plan import Plan
from planner.calibration.model import TravelModel
from planner.rides.verify import route_problems
from planner.roads.road_map import RoadMap


class UnsoundChange(Exception):
    """The search made a route that breaks a rule. It is a fault of the search, and is never applied."""


class Search:
    def __init__(
        self, plan: Plan, edition: str, road_map: RoadMap | None = None, model: TravelModel | None = None
    ) -> None:
        self.off_the_map = False
        """The plan has places that the map does not, so the map is not used."""
        try:
            roads = Roads(plan.scenario, road_map, model)
        except InputError:
            roads, self.off_the_map = Roads(plan.scenario, None, model), True
        roads.learn(plan.routes)
        self._editions = {edition: (plan, roads)}

    def knows(self, edition: str) -> bool:
        return edition in self._editions

    def answer(self, job: Job) -> Outcome:
        plan, roads = current = self._editions[job.edition]
        self._editions = {job.edition: current}
        question, accepted = job.question, True
        try:
            answer = _answer(Draft.of(job, plan, roads))
            if answer.draft is not None:
                _spare_the_mirrored(answer.draft)
        except Refused as refusal:
            answer, accepted = Answer(None, str(refusal)), False
        return Outcome(
            edition=job.edition,
            command=question.command.id if question.command else None,
            vehicle=question.at_risk,
            missed=question.missed,
            accepted=accepted,
            reason=answer.reason,
            change=self._propose(answer.draft) if answer.draft else None,
            displaced=answer.displaced,
            offered=answer.offered,
        )

    def _propose(self, draft: Draft) -> Change:
        change = draft.change()
        plan = changed_plan(draft.plan, amended(draft.plan.scenario, change), change)
        for route in plan.routes:
            if route.vehicle in change.routes and (
                problems := route_problems(plan.scenario, route, live=True)
            ):
                raise UnsoundChange(problems)
        self._editions[change.edition] = plan, draft.roads
        return change


def _spare_the_mirrored(draft: Draft) -> None:
    for vehicle in draft.rerouted:
        if vehicle in draft.job.mirrored and vehicle != draft.broken_down:
            raise Refused(
                f"{vehicle} now dispatches itself, so nothing was changed; send this with a new id."
            )


def _answer(draft: Draft) -> Answer:
    question = draft.job.question
    match question.command:
        case Book() as command:
            return book(draft, command)
        case Cancel() | NoShow() as command:
            return call_off(draft, command)
        case Breakdown() as command:
            return break_down(draft, command)
        case Accept(offer=offer):
            return accept(draft, offer)
    if question.missed is not None:
        return recover_missed(draft, question.missed)
    if question.at_risk is not None:
        return relieve(draft, question.at_risk, apply=question.apply)
    return Answer(None, "")
