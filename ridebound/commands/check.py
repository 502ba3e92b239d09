"""`ridebound check`: are these plans and networks dynamically controllable?"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from messages.errors import InputError
from messages.files import write_whole
from planner.rides.drawing import draw
from planner.temporal import check, to_graphml
from planner.temporal.checking import Method
from planner.temporal.formats.export import fits_cstnu_tool, fitted
from planner.temporal.network import decimal_text
from ridebound.checking import CheckedFile, Finding, check_file
from ridebound.printing import print_json, print_notes, printable
from ridebound.printing.checks import report_json, report_lines, verdict_of

_LONGEST_FILE_NAME = 60  # letters, each of up to four bytes


def command(
    files: Annotated[
        list[Path], typer.Argument(help="Plans, or STNUs in GraphML, plain text or HEATlab JSON.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each file.")] = False,
    method: Annotated[Method, typer.Option(help="apssrp is the paper's slow reference.")] = "fast",
    table: Annotated[
        bool, typer.Option("--table", help="Print the distance graph and the table. Implies apssrp.")
    ] = False,
    graphml: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each network there for the CSTNU Tool.")
    ] = None,
    svg: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw each route's network there.")] = None,
) -> None:
    """Check that plans or temporal networks keep every limit, whatever happens within their bounds."""
    outputs = _Outputs(files)
    refusals, passed = [], True
    for path in files:
        try:
            report = check_file(path, "apssrp" if table else method)
            passed &= report.passed
            if as_json:
                print_json(report_json(report, table=table))
            else:
                for line in report_lines(report, table=table):
                    print(printable(line), flush=True)
            for finding in report.findings:
                if graphml:
                    _export(report, finding, outputs.claim(graphml, report, finding, ".stnu"))
                if svg:
                    drawing = _drawing(report, finding)
                    _write(outputs.claim(svg, report, finding, ".svg"), drawing)
        except InputError as error:
            refusals.append(str(error))  # one bad file does not keep the others from being checked
    if refusals:
        raise InputError("\n".join(refusals))
    if not passed:
        raise typer.Exit(1)


class _Outputs:
    """Names for the files written, so that none replaces an input or another of them."""

    def __init__(self, inputs: Sequence[Path]) -> None:
        self._taken = {str(path.resolve()).casefold() for path in inputs}

    def claim(self, folder: Path, report: CheckedFile, finding: Finding, suffix: str) -> Path:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
        wanted = "-".join(filter(None, [report.path.stem, finding.vehicle]))
        stem = re.sub(r"[^\w.-]", "_", wanted)[:_LONGEST_FILE_NAME]
        path, number = folder / f"{stem}{suffix}", 1
        while (key := str(path.resolve()).casefold()) in self._taken:
            number += 1
            path = folder / f"{stem}-{number}{suffix}"
        self._taken.add(key)
        return path


def _export(report: CheckedFile, finding: Finding, path: Path) -> None:
    network = fitted(finding.network)
    unit = f"{decimal_text(1, network.decimals)}{' s' if report.plan else ''}"
    notes = [f"counted in units of {unit}"]
    if not fits_cstnu_tool(network):
        notes.append("with numbers too large for the CSTNU Tool to check")
    if finding.verdict and not check(network):
        notes.append("and so rounded that it is no longer controllable")
    _write(path, to_graphml(network, f"{path.stem} in units of {unit}"), *notes)


def _drawing(report: CheckedFile, finding: Finding) -> str:
    if report.plan is None or finding.vehicle is None:
        raise InputError(f"{report.path}: is not a plan, and --svg draws only routes; use --graphml")
    scenario = report.plan.scenario
    return draw(
        finding.network,
        finding.verdict.conflict,
        title=f"{finding.vehicle} is {verdict_of(finding)}",
        origin=scenario.origin(scenario.vehicle_by_id[finding.vehicle]),
        zone=scenario.zone,
    )


def _write(path: Path, content: str, *notes: str) -> None:
    write_whole(path, content)
    print_notes(", ".join([f"Wrote {path}", *notes]))
