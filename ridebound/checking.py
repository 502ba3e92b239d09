"""What `ridebound check` finds in one file: a plan, or a bare network."""

import re
import time
from pathlib import Path
from typing import NamedTuple

from messages.errors import InputError
from messages.files import MAX_JSON_BYTES, read_bytes, unicode_encoding
from messages.plan import Plan, Route, read_plan
from messages.scenario import Scenario
from planner.rides.network import make_route, route_network
from planner.rides.reasons import Reason, explain
from planner.rides.verify import plan_problems, route_problems
from planner.temporal import Network, Verdict, check
from planner.temporal.checking import Method, load_code
from planner.temporal.formats import parse_network

_KEY_OF_A_PLAN = re.compile(r'"(scenario|routes|vehicles)"\s*:\s*[\[{]')
_DECIMALS_OF_A_SECOND = 3


class Finding(NamedTuple):
    """The verdict on one network. A plan's networks have a vehicle, and count in seconds."""

    network: Network
    verdict: Verdict
    seconds: float
    vehicle: str | None = None
    reason: Reason | None = None


class CheckedFile(NamedTuple):
    path: Path
    findings: list[Finding]
    problems: list[str]  # the rules that a plan breaks, other than controllability
    plan: Plan | None

    @property
    def passed(self) -> bool:
        return not self.problems and all(finding.verdict for finding in self.findings)

    @property
    def seconds(self) -> float:
        return sum(finding.seconds for finding in self.findings)


def check_file(path: Path, method: Method) -> CheckedFile:
    content = read_bytes(path, limit=MAX_JSON_BYTES)
    if not _is_plan(content):
        return CheckedFile(path, [_judge(parse_network(content, str(path)), method, path)], [], None)
    plan = read_plan(path)
    problems = plan_problems(plan)
    routes = (route for route in plan.routes if not problems or _can_be_driven(plan.scenario, route))
    findings = [_judge_route(plan.scenario, route, method, path) for route in routes]
    return CheckedFile(path, findings, problems, plan)


def _is_plan(content: bytes) -> bool:
    text = content.decode(unicode_encoding(content), errors="ignore")
    return text.lstrip().startswith("{") and _KEY_OF_A_PLAN.search(text) is not None


def _can_be_driven(scenario: Scenario, route: Route) -> bool:
    """Are the stops in order, whatever the stored network says? An edited limit still gets its verdict."""
    try:
        rebuilt = make_route(scenario, scenario.vehicle_by_id[route.vehicle], route.stops)
    except (KeyError, ValueError):  # the plan's problems say what is wrong with these stops
        return False
    return not route_problems(scenario, rebuilt)


def _judge_route(scenario: Scenario, route: Route, method: Method, path: Path) -> Finding:
    vehicle = scenario.vehicle_by_id[route.vehicle]
    network = route_network(scenario, vehicle, route.stops)
    network.decimals = _DECIMALS_OF_A_SECOND
    finding = _judge(network, method, path)
    conflict = finding.verdict.conflict
    reason = explain(scenario, vehicle, route.stops, conflict) if conflict else None
    return finding._replace(vehicle=vehicle.id, reason=reason)


def _judge(network: Network, method: Method, path: Path) -> Finding:
    load_code(network, method)
    started = time.perf_counter()
    try:
        verdict = check(network, method=method)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return Finding(network, verdict, time.perf_counter() - started)
