"""What `ridebound check` found, for people and as JSON: verdicts, failing loops and the APSSRP table."""

from collections.abc import Iterator, Sequence
from typing import Any

from planner.temporal import Conflict, Link, Network, Term
from planner.temporal.network import decimal_text
from ridebound.checking import CheckedFile, Finding


def verdict_of(finding: Finding) -> str:
    if finding.verdict:
        return "controllable"
    return f"not controllable: {finding.reason.sentence}" if finding.reason else "not controllable"


def report_lines(report: CheckedFile, *, table: bool) -> Iterator[str]:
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


def report_json(report: CheckedFile, *, table: bool) -> dict[str, Any]:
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


def size_of(network: Network) -> str:
    links = len(network.links)
    return f"{len(network.points)} points, {links} link{'' if links == 1 else 's'}"


def loop_lines(conflict: Conflict, decimals: int) -> Iterator[str]:
    """The loop as a sum: time that is allowed is positive, and time that is needed is negative."""
    rows = [
        (_signed(term.weight * term.times, decimals), _term_text(term, decimals)) for term in conflict.terms
    ]
    rows.append((_signed(-conflict.shortfall, decimals), "in all"))
    width = max(len(amount) for amount, _ in rows)
    return (f"  {amount:>{width}}  {text}" for amount, text in rows)


def conflict_json(conflict: Conflict, decimals: int) -> dict[str, Any]:
    terms = [
        {
            "from": term.bound[0],
            "to": term.bound[1],
            "contingent": isinstance(term.bound, Link),
            "side": term.side,
            "value": _number(term.value, decimals),
            "times": term.times,
        }
        for term in conflict.terms
    ]
    return {"shortfall": _number(conflict.shortfall, decimals), "terms": terms}


def table_lines(network: Network) -> Iterator[str]:
    """The labelled distance graph, and the table that the paper's method derives from it."""
    from planner.temporal.reference import apssrp, labelled_graph

    yield "  Labelled distance graph (to - from <= weight)"
    edges = [("from", "to", "weight")]
    for tail, head, weight, case, label in labelled_graph(network):
        prefix = {"ordinary": "", "lower": f"LC({label}):", "upper": f"UC({label}):"}[case]
        edges.append((tail, head, prefix + decimal_text(weight, network.decimals)))
    yield from _aligned(edges)
    if (table := apssrp(network)) is None:
        yield "  There is no APSSRP table, because a negative loop leaves no path shortest."
        return
    yield "  Shortest semi-reducible paths (APSSRP), from the row to the column"
    rows = [
        (tail, *("inf" if far is None else decimal_text(far, network.decimals) for far in row.values()))
        for tail, row in table.items()
    ]
    yield from _aligned([("", *table), *rows])


def table_json(network: Network) -> dict[str, dict[str, float | None]] | None:
    from planner.temporal.reference import apssrp

    if (table := apssrp(network)) is None:
        return None
    return {
        tail: {head: None if far is None else _number(far, network.decimals) for head, far in row.items()}
        for tail, row in table.items()
    }


def _term_text(term: Term, decimals: int) -> str:
    value, low = decimal_text(term.value, decimals), term.side == "low"
    if isinstance(term.bound, Link):
        when = f"as {'soon' if low else 'late'} as {value}"
        text = f"{term.bound.contingent} can come {when} after {term.bound.activation}"
    else:
        text = f"{term.bound.target} - {term.bound.source} {'>=' if low else '<='} {value}"
    return text if term.times == 1 else f"{text}, {term.times} times"


def _signed(value: int, decimals: int) -> str:
    return ("+" if value > 0 else "") + decimal_text(value, decimals)


def _number(value: int, decimals: int) -> float:
    whole, fraction = divmod(value, 10**decimals)
    return float(decimal_text(value, decimals)) if fraction else int(whole)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield "    " + "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
