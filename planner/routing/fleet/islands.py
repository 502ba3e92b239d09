"""Several runs of the search side by side, one for each core, which meet between stages.

They meet only when all have finished a stage, so what each does never depends on which was quicker. The
kernels release the interpreter's lock, and the runs share the table of legs.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np

from messages.times import HOUR
from planner.cores import cores
from planner.routing.fleet.jit import announcing_compile
from planner.routing.fleet.model import Model, Records, neighbours_of
from planner.routing.fleet.run import REPORT_EVERY_S, Budget, SearchProgress, SearchRun, Stopped
from planner.routing.fleet.transcription import Tour, Transcriber, tour_of
from planner.routing.solution import Solution

MAX_ISLANDS = 16
_GOLDEN_RATIO = 0.618
# Iterations for each pair of trips, in a search that is given no count.
_ENOUGH = 400
# A count of iterations is shared among as many islands as get this many each, and not by the machine's cores.
_LEAST_ITERATIONS, _ITERATIONS_PER_PAIR = 1_000, 10


class Islands:
    def __init__(
        self,
        model: Model,
        time_limit: float | None,
        iterations: int | None,
        seed: int,
        report: Callable[[SearchProgress], None],
    ) -> None:
        trips, self._report = len(model.trips), report
        count = min(cores(), MAX_ISLANDS) if iterations is None else _count_for(iterations, trips)
        shares = [None if iterations is None else (iterations + n) // count for n in range(count)]
        budgets = [Budget(time_limit, share, (2_000 + _ENOUGH * trips**2) // count) for share in shares]
        neighbours, began = neighbours_of(model), time.monotonic()
        compiled: list[float] = []

        def announce() -> None:
            compiled.append(began)
            report(SearchProgress("compiling", 0.0, 0, 0, 0.0))

        with announcing_compile(announce):
            self.runs = [SearchRun(model, neighbours, budget, (seed, n)) for n, budget in enumerate(budgets)]
        self.postpone(time.monotonic() - began if compiled else 0)
        self._aside: tuple[Records, Tour] | None = None

    @property
    def best(self) -> SearchRun:
        return min(self.runs, key=lambda run: run.score)

    @property
    def spent(self) -> float:
        return min(run.budget.spent for run in self.runs)

    def postpone(self, seconds: float) -> None:
        for run in self.runs:
            run.budget.postpone(seconds)

    def unite(self) -> None:
        """All go on from the best solution, once it has taken what is better in the others."""
        best = self.best
        transcriber = Transcriber(best)
        for run in self.runs:
            if run is not best:
                run.resume_from(run.memory.best)
                transcriber.take_from(tour_of(run))
        for run in self.runs:
            run.adopt(best.memory.best.copy())

    def share_out_the_day(self, turn: int) -> None:
        """Give each run its own hours to work on, so that their gains add up. The hours shift with `turn`."""
        best = self.best
        times = np.minimum(best.model.stops["closes"], best.model.stops["opens"] + HOUR)[
            : 2 * len(best.model.trips)
        ]
        in_time = np.roll(np.argsort(times, kind="stable"), int(turn * _GOLDEN_RATIO * len(times)))
        for run, centres in zip(self.runs, np.array_split(in_time, len(self.runs)), strict=True):
            run.memory = run.memory._replace(centres=centres)

    def set_best_aside(self) -> None:
        """So that the runs may forget it."""
        self.take_best_back()
        best = self.best
        self._aside = best.memory.best.copy(), tour_of(best)

    def take_best_back(self) -> None:
        """All go on from their best or the one set aside, with the better parts of the other."""
        best = self.best
        if self._aside is not None:
            (snapshot, tour), own, score = self._aside, best.memory.best.copy(), best.score
            best.resume_from(own)
            own_tour = tour_of(best)
            best.adopt(snapshot)
            if score < best.score:
                best.adopt(own)
            else:
                tour = own_tour
            Transcriber(best).take_from(tour)
        for run in self.runs:
            run.adopt(best.memory.best.copy())

    def each(self, stage: Callable[[SearchRun], None]) -> None:
        """Have every run do this. Raises KeyboardInterrupt only once they have all stopped."""
        with ThreadPoolExecutor(min(cores(), len(self.runs))) as threads:
            try:
                tasks = [threads.submit(_until_stopped, stage, run) for run in self.runs]
                while wait(tasks, REPORT_EVERY_S).not_done:
                    shown = min((run.progress for run in self.runs), key=lambda it: (-it.served, it.metres))
                    self._report(
                        shown._replace(fraction=sum(run.progress.fraction for run in self.runs) / len(tasks))
                    )
            except BaseException:
                for run in self.runs:
                    run.is_stopped = True
                raise
        for task in tasks:
            task.result()

    def solution(self, *, interrupted: bool) -> Solution:
        if interrupted:
            self.take_best_back()
        best = self.best
        best.measure_progress()
        with suppress(KeyboardInterrupt):  # the result must not be lost
            self._report(best.progress._replace(fraction=self.spent))
        found = best.solution()
        found.iterations, found.interrupted = sum(run.budget.done for run in self.runs), interrupted
        return found


def _count_for(iterations: int, trips: int) -> int:
    """A power of two, so that the usual numbers of cores are all kept busy."""
    if iterations < 2 * _LEAST_ITERATIONS:
        return 1
    shares = iterations // (_LEAST_ITERATIONS + _ITERATIONS_PER_PAIR * trips**2)
    return min(MAX_ISLANDS, max(2, 1 << shares.bit_length() >> 1))


def _until_stopped(stage: Callable[[SearchRun], None], run: SearchRun) -> None:
    with suppress(Stopped):
        stage(run)
