"""Prometheus metrics. Labels name a fleet, a status or a kind, and never a vehicle, a trip or a patient."""

import asyncio
from collections import Counter as Tally
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    start_http_server,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from agent.core.course import arrival
from agent.core.inputs import KINDS
from agent.core.run import Run
from agent.journal.recorder import Step
from agent.runner import FleetRunner
from agent.web.address import Address
from messages.errors import InputError
from messages.schedules import Alert, Status

if TYPE_CHECKING:
    from agent.cluster.heartbeat import Heartbeat

LATENCY_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)

_GAUGES: dict[str, tuple[str, Callable[[FleetRunner], float]]] = {
    "fleet_online": ("1 while the fleet is connected and caught up.", lambda run: run.online.is_set()),
    "journal_stalled": ("1 while the journal cannot be written.", lambda run: run.stalled),
    "inbox_depth": ("Inputs that wait to be handled.", lambda run: len(run.inbox)),
    "outbox_depth": ("Messages that the broker does not yet have.", lambda run: len(run.session.outbox)),
}


class Metrics(Collector):
    port: int

    def __init__(self, runners: Mapping[str, FleetRunner]) -> None:
        self._runners = runners
        self._registry = registry = CollectorRegistry()
        self._latency = Histogram(
            "ridebound_decision_seconds",
            "From receiving a report or a command until it is committed and its decisions are sent.",
            ["fleet"],
            buckets=LATENCY_BUCKETS_S,
            registry=registry,
        )
        self._alerts = Counter("ridebound_alerts", "Alerts raised.", ["fleet", "kind"], registry=registry)
        # Plain numbers, since a Counter's lock would cost each position more than the core does.
        self._inputs: dict[str, Tally[type]] = {}
        ProcessCollector(registry=registry)
        registry.register(self)

    def watch(self, runner: FleetRunner) -> None:
        inputs = self._inputs.setdefault(runner.name, Tally(dict.fromkeys(KINDS, 0)))

        def count(step: Step) -> None:
            if step.input is not None:
                inputs[type(step.input.event)] += 1
            for decision in step.decisions:
                if type(decision) is Alert:
                    self._alerts.labels(runner.name, decision.kind).inc()

        runner.listeners.append(count)
        runner.on_answered = self._latency.labels(runner.name).observe

    def watch_cluster(self, heartbeat: "Heartbeat") -> None:
        def fleets_offline() -> int:
            return sum(not standing.online for standing in heartbeat.view.fleets.values())

        gauges: dict[str, tuple[str, Callable[[], float]]] = {
            "lease_held": ("1 while this agent's lease is current.", lambda: heartbeat.is_current),
            "agents": ("Agents that share the database.", lambda: heartbeat.view.agents),
            "fleets_offline": ("Fleets that no agent is dispatching.", fleets_offline),
        }
        for name, (meaning, reading) in gauges.items():
            Gauge(f"ridebound_cluster_{name}", meaning, registry=self._registry).set_function(reading)

    def collect(self) -> Iterator[Metric]:
        """On the server's thread, so it copies each collection before it walks it."""
        runners = list(self._runners.values())
        for name, (meaning, reading) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"ridebound_{name}", meaning, labels=["fleet"])
            for runner in runners:
                gauge.add_metric([runner.name], reading(runner))
            yield gauge
        routes = GaugeMetricFamily("ridebound_routes", "Routes, by status.", labels=["fleet", "status"])
        shed = CounterMetricFamily("ridebound_positions_shed", "Positions dropped.", labels=["fleet"])
        legs = GaugeMetricFamily("ridebound_legs_driven", "Legs driven today.", labels=["fleet"])
        broken = GaugeMetricFamily(
            "ridebound_bounds_broken", "Legs driven today outside their bounds.", labels=["fleet", "side"]
        )
        for runner in runners:
            units = list(runner.fleet.units.values())
            sides = Tally(side for unit in units for side in _sides_of_bounds(unit.run))
            legs.add_metric([runner.name], sides.total())
            for side in ("fast", "slow"):
                broken.add_metric([runner.name, side], sides[side])
            headlines = [unit.state.said.headline for unit in units]
            statuses = Tally(headline.status for headline in headlines if headline)
            for status in get_args(Status):
                routes.add_metric([runner.name, status], statuses[status])
            shed.add_metric([runner.name], runner.inbox.shed)
        inputs = CounterMetricFamily("ridebound_inputs", "Inputs journalled.", labels=["fleet", "kind"])
        for fleet, tally in list(self._inputs.items()):
            for event_type, number in list(tally.items()):
                inputs.add_metric([fleet, KINDS[event_type]], number)
        yield from (routes, legs, broken, shed, inputs)

    @asynccontextmanager
    async def served(self, where: str) -> AsyncIterator[None]:
        """From a thread, so that a scrape is answered even while the event loop is busy."""
        address = Address.parse(where)
        try:
            server, _ = start_http_server(address.port, address.host, self._registry)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"--metrics: cannot listen on {where}: {cause}; choose another address"
            ) from None
        self.port = server.server_port
        try:
            yield
        finally:
            await asyncio.to_thread(server.shutdown)
            server.server_close()


def _sides_of_bounds(run: Run) -> Iterator[str]:
    """For each leg in traffic whose arrival was observed: `fast`, `slow` or `inside`."""
    course, times, sources = run.course, run.timeline.times[:], run.timeline.sources[:]
    for stop in range(1, len(course.stops)):
        point = arrival(stop)
        if point < min(len(times), len(sources)) and sources[point] and course.is_contingent(stop):
            took = times[point] - times[point - 1]
            yield (
                "fast"
                if took < course.fastest[point]
                else "slow"
                if took > course.slowest[point]
                else "inside"
            )
