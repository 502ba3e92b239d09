"""The search's own process. It keeps the interpreter lock, maps and NumPy away from the drivers' schedules.

It reads a line and answers with one, each a word and JSON. It ends when its standard input closes, which
that does however the agent dies.
"""

import gc
import json
import os
import signal
import sys
import threading
from pathlib import Path
from queue import SimpleQueue

from agent.core import JOB, Change, SearchJob, SearchResult, amended, changed_plan
from agent.logs import traceback_summary
from agent.replan.candidate import Answer, CandidatePlan
from agent.replan.commands.book import book
from agent.replan.commands.breakdown import break_down
from agent.replan.commands.cancel import call_off
from agent.replan.commands.confirm import confirm, recover_missed
from agent.replan.commands.reassign import accept, relieve
from agent.replan.finishing import finish
from agent.replan.travel import LiveTravel
from messages.commands import Accept, Book, Breakdown, Cancel, Confirm, NoShow, Refused
from messages.errors import InputError
from messages.plan import Plan
from planner.calibration.model import TravelModel, read_model
from planner.rides.rules import is_in_range
from planner.rides.verify import route_problems
from planner.roads.loading import load_map
from planner.roads.road_map import RoadMap

LONG_REPLY = 240
"""In characters. A longer reply's reason has only the calls."""


class UnsoundChange(Exception):
    """The search made a route that breaks a rule. It is a fault of the search, and is never applied."""


class Search:
    def __init__(
        self, plan: Plan, edition: str, road_map: RoadMap | None = None, model: TravelModel | None = None
    ) -> None:
        self.off_the_map = False
        """The plan has places that the map does not, so the map is not used."""
        try:
            travel = LiveTravel(plan.scenario, road_map, model)
        except InputError:
            travel, self.off_the_map = LiveTravel(plan.scenario, None, model), True
        travel.learn(plan.routes)
        self._editions = {edition: (plan, travel)}

    def knows(self, edition: str) -> bool:
        return edition in self._editions

    def answer(self, job: SearchJob) -> SearchResult:
        plan, travel = current = self._editions[job.edition]
        self._editions = {job.edition: current}
        request, accepted, detail, to_call = job.request, True, "", tuple[str, ...]()
        try:
            answer = _answer(CandidatePlan.of(job, plan, travel))
            if answer.candidate is not None:
                _spare_the_mirrored(answer.candidate)
                candidate, notes, to_call, calls = finish(answer.candidate)
                reason = answer.reason + notes
                if calls and request.command is None:
                    reason = f"{reason} {calls}"  # an alert begins with what has happened
                elif calls and len(calls + reason) > LONG_REPLY:
                    reason, detail = calls, reason
                elif calls:
                    reason = f"{calls} {reason}"
                answer = answer._replace(candidate=candidate, reason=reason)
        except Refused as refusal:
            answer, accepted = Answer(None, str(refusal)), False
            detail = str(refusal.details.get("detail") or "")
        return SearchResult(
            edition=job.edition,
            command=request.command.id if request.command else None,
            vehicle=request.at_risk,
            missed=request.missed,
            accepted=accepted,
            reason=answer.reason,
            change=self._propose(answer.candidate) if answer.candidate else None,
            displaced=answer.displaced,
            to_call=to_call,
            detail=detail or None,
            offered=answer.offered,
        )

    def _propose(self, candidate: CandidatePlan) -> Change:
        change = candidate.change()
        plan = changed_plan(candidate.plan, change)
        # A driver's own order, or a patient found aboard, may break a rule that no search can mend.
        as_found = isinstance(command := candidate.job.request.command, Confirm) and command.state == "aboard"
        if (
            (problems := _problems(plan, change, candidate.plan))
            and not as_found
            and problems - _problems(candidate.plan, change, candidate.plan)
        ):
            raise UnsoundChange(problems)
        self._editions[change.edition] = plan, candidate.travel
        return change


def _problems(plan: Plan, change: Change, before: Plan) -> set[str]:
    """A route that was beyond its vehicle's range `before` is held only to the length that it had."""
    vans = plan.scenario.vehicle_by_id
    too_long = tuple(
        vans[route.vehicle].model_copy(update={"max_metres": route.metres})
        for route in before.routes
        if not is_in_range(vans[route.vehicle], route.metres)
    )
    scenario = amended(plan.scenario, vehicles=too_long)
    routes = (route for route in plan.routes if route.vehicle in change.routes)
    return {problem for route in routes for problem in route_problems(scenario, route, live=True)}


def _spare_the_mirrored(candidate: CandidatePlan) -> None:
    for vehicle in candidate.rerouted:
        if vehicle in candidate.job.mirrored and vehicle != candidate.broken_down:
            raise Refused(
                f"{vehicle} now dispatches itself, so nothing was changed; send this with a new id."
            )


def _answer(candidate: CandidatePlan) -> Answer:
    request = candidate.job.request
    match request.command:
        case Book() as command:
            return book(candidate, command)
        case Cancel() | NoShow() as command:
            return call_off(candidate, command)
        case Confirm() as command:
            return confirm(candidate, command)
        case Breakdown() as command:
            return break_down(candidate, command)
        case Accept(offer=offer):
            return accept(candidate, offer)
    if request.missed is not None:
        return recover_missed(candidate, request.missed)
    if request.at_risk is not None:
        return relieve(candidate, request.at_risk, apply=request.apply)
    return Answer(None, "")


NICENESS = 10


class Worker:
    def __init__(self) -> None:
        self._map: RoadMap | None = None
        self._model: TravelModel | None = None
        self._searches: dict[str, Search] = {}

    def answer(self, word: bytes, body: bytes) -> tuple[bytes, bytes]:
        try:
            if word == b"open":
                return self._open(*json.loads(body))
            return self._take_plan(body) if word == b"plan" else self._search(body)
        except Exception as error:
            return b"failed", json.dumps(traceback_summary(error)).encode()

    def _open(self, map_path: str | None, model_path: str | None) -> tuple[bytes, bytes]:
        try:
            self._model = read_model(Path(model_path)) if model_path else None
            self._map = load_map(map_path) if map_path else None
        except InputError as error:
            return b"unusable", json.dumps(str(error)).encode()
        return b"done", b"null"

    def _take_plan(self, body: bytes) -> tuple[bytes, bytes]:
        edition, _, document = body.partition(b" ")
        gc.unfreeze()
        plan = Plan.model_validate_json(document)
        search = self._searches[plan.scenario.fleet] = Search(plan, edition.decode(), self._map, self._model)
        gc.collect()
        gc.freeze()
        return b"off_the_map" if search.off_the_map else b"done", b"null"

    def _search(self, body: bytes) -> tuple[bytes, bytes]:
        job = JOB.validate_json(body)
        search = self._searches.get(job.fleet)
        if search is None or not search.knows(job.edition):
            return b"unknown", b"null"
        return b"outcome", search.answer(job).payload()


def _listen(lines: SimpleQueue[bytes]) -> None:
    for line in sys.stdin.buffer:
        lines.put(line)
    os._exit(0)  # also in the middle of a search


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the agent, which then closes the pipe
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    # Whatever a library prints must not be taken for an answer.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    lines: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    worker = Worker()
    while True:
        word, _, body = lines.get().partition(b" ")
        answers.write(b" ".join(worker.answer(word, body)) + b"\n")
        answers.flush()


if __name__ == "__main__":
    main()
