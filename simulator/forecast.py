"""Many seeded days of one plan. Each run has its own seed, so the report does not depend on the processes."""

import math
import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from agent.core import Fleet
from messages.errors import InputError
from messages.plan import Plan
from planner.cores import cores
from simulator.conditions import Conditions
from simulator.day import Day
from simulator.report.model import SimulationReport
from simulator.report.statistics import ARRIVED, RunTotals, summarise
from simulator.verdict import Referee
from simulator.virtual import drive

__all__ = ["Conditions", "forecast", "report_on"]

MAX_SIMULATED_STOPS = 20_000_000
STOPS_A_BATCH = 600
STOPS_WORTH_A_PROCESS = 40_000
# With GPS, the fixes between two stops cost about this many times the stop itself.
GPS_COST = 8


def forecast(
    plan: Plan,
    conditions: Conditions,
    *,
    runs: int = 1,
    processes: int | None = 1,
    progress: Callable[[int], None] | None = None,
) -> SimulationReport:
    """Drive the plan `runs` times. With `processes=None` it uses as many cores as the work is worth."""
    stops = max(1, sum(len(route.stops) for route in plan.routes))
    if runs * stops > MAX_SIMULATED_STOPS:
        raise InputError(
            f"--runs: {runs:,} runs of {stops:,} stops pass the limit of {MAX_SIMULATED_STOPS:,} simulated "
            f"stops; ask for at most {MAX_SIMULATED_STOPS // stops:,} runs"
        )
    work = stops * (1 if conditions.driver_options.reports == "stops" else GPS_COST)
    size = max(1, STOPS_A_BATCH // work)
    batches = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
    if processes is None:
        processes = min(cores(), runs * work // STOPS_WORTH_A_PROCESS)
    total = RunTotals()
    for totals in _totals_of_batches(plan, conditions, batches, min(processes, len(batches))):
        total.merge(totals)
        if progress:
            progress(len(total.times))
    return summarise(plan, total, conditions)


def report_on(plan: Plan, days: Iterable[Day], conditions: Conditions) -> SimulationReport:
    """The report on days that were driven some other way."""
    referee, totals = Referee.of(plan), RunTotals()
    for day in days:
        _add(totals, referee, day)
    return summarise(plan, totals, conditions)


def _add(totals: RunTotals, referee: Referee, day: Day) -> None:
    """A leg of the plan is timed only if it was driven: a careless driver may have come another way."""
    totals.add(referee, day)
    for row, visit in enumerate(visit for visits in day.visits.values() for visit in visits):
        if visit.off_route:
            totals.times[-1][row, ARRIVED] = math.nan


class _Runner:
    def __init__(self, plan: Plan, conditions: Conditions) -> None:
        self._plan = plan
        self._conditions = conditions
        self._traffic = conditions.traffic_for(plan)
        self._referee = Referee.of(plan)
        # Begun again with the same plan, a fleet keeps its proofs.
        self._fleet = Fleet(plan.scenario.fleet, announce=conditions.driver_options.reads_schedules)

    def drive_runs(self, runs: range) -> RunTotals:
        totals = RunTotals()
        for seed in map(self._conditions.seed_of, runs):
            day = drive(
                self._plan,
                self._traffic(seed),
                dispatcher=self._fleet,
                driver_options=self._conditions.driver_options,
                seed=seed,
            )
            _add(totals, self._referee, day)
        return totals


_worker: _Runner


def _start_worker(plan: Plan, conditions: Conditions) -> None:
    global _worker
    _worker = _Runner(plan, conditions)


def _work(runs: range) -> RunTotals:
    return _worker.drive_runs(runs)


def _totals_of_batches(
    plan: Plan, conditions: Conditions, batches: list[range], processes: int
) -> Iterator[RunTotals]:
    if processes <= 1:
        yield from map(_Runner(plan, conditions).drive_runs, batches)
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(processes, context, _start_worker, (plan, conditions))
    try:
        with _ignoring_ctrl_c():
            batch_totals = pool.map(_work, batches)
        yield from batch_totals
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Workers that are started meanwhile inherit this, even through their imports. The parent stops them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
