"""The report of `ridebound check` on one file, for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from planner.temporal.network import decimal_text
from ridebound.checking import Finding, Report
from ridebound.printing.networks import conflict_json, loop_lines, size_of, table_json, table_lines


def verdict_of(finding: Finding) -> str:
    if finding.verdict:
        return "controllable"
    return f"not controllable: {finding.reason.sentence}" if finding.reason else "not controllable"


def report_lines(report: Report, *, table: bool) -> Iterator[str]:
    """The verdict comes first, since finding the loop of a large network takes longer."""
    if report.plan is None:
        (finding,) = report.findings
        yield f"{report.path}: {verdict_of(finding)} ({size_of(finding.network)})"
        if conflict := finding.verdict.conflict:
            yield f"  This loop is short by {decimal_text(conflict.shortfall, finding.network.decimals)}:"
            yield from loop_lines(conflict, finding.network.decimals)
        yield from table_lines(finding.network) if table else ()
        return
    controllable = all(finding.verdict for finding in report.findings)
    verdict = "controllable" if report.passed else "not valid" if controllable else "not controllable"
    yield f"{report.path}: {verdict}"
    yield from (f"  {problem}" for problem in report.problems)
    for finding in report.findings:
        yield f"  {finding.vehicle} ({size_of(finding.network)}): {verdict_of(finding)}"
        yield from table_lines(finding.network) if table else ()
    if unserved := len(report.plan.unserved):
        yield f"  The plan leaves {unserved} of {len(report.plan.scenario.trips)} trips unserved."


def report_json(report: Report, *, table: bool) -> dict[str, Any]:
    summary = {"file": str(report.path), "controllable": report.passed, "seconds": round(report.seconds, 6)}
    if report.plan is None:
        return summary | _finding_json(report.findings[0], table)
    reasons = [
        f"{finding.vehicle}: {finding.reason.sentence}" for finding in report.findings if finding.reason
    ]
    return summary | {
        "reason": next(iter([*reasons, *report.problems]), None),
        "problems": report.problems,
        "routes": [
            {"vehicle": finding.vehicle, "controllable": bool(finding.verdict)}
            | _finding_json(finding, table)
            for finding in report.findings
        ],
    }


def _finding_json(finding: Finding, table: bool) -> dict[str, Any]:
    network = finding.network
    found: dict[str, Any] = {"points": len(network.points), "links": len(network.links)}
    if conflict := finding.verdict.conflict:
        found["conflict"] = conflict_json(conflict, network.decimals)
    if reason := finding.reason:
        found["reason"] = reason.sentence
        found["cure"] = reason.cure and reason.cure.model_dump(mode="json")
    if table:
        found["table"] = table_json(network)
    return found
