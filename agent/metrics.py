"""Prometheus metrics. Labels name a fleet, a status or a kind, and never a vehicle, a trip or a patient."""

import asyncio
from collections import Counter as Tally
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager
from itertools import pairwise
from typing import get_args

from prometheus_client import Counter, Gauge, Histogram, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector, CollectorRegistry

from agent.address import Address
from agent.core import KINDS, RouteRecord
from agent.journal.recorder import Step
from agent.runtime.runner import FleetRunner
from messages.errors import InputError
from messages.schedules import Alert, Status
from planner.rides.network import leg_bounds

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

    def add_gauge(self, name: str, meaning: str, reading: Callable[[], float]) -> None:
        Gauge(f"ridebound_{name}", meaning, registry=self._registry).set_function(reading)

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
            records = runner.fleet.route_records().values()
            sides = Tally(side for route in records for side in _sides_of_bounds(route))
            legs.add_metric([runner.name], sides.total())
            for side in ("fast", "slow"):
                broken.add_metric([runner.name, side], sides[side])
            statuses = Tally(runner.fleet.statuses().values())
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


def _sides_of_bounds(route: RouteRecord) -> Iterator[str]:
    """For each leg in traffic whose arrival was observed: `fast`, `slow` or `inside`."""
    for before, (stop, arrived, _, _) in pairwise(route.stops()):
        low, high = leg_bounds(stop.leg)
        if before.departed and arrived and arrived.source and stop.leg and stop.leg.contingent and high:
            took = arrived.time - before.departed.time
            yield "fast" if took < low else "slow" if took > high else "inside"
