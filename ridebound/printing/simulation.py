"""A simulation's report in the terminal. Cells are `Text`, so that nobody's name is read as markup."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simulator.report import text
from simulator.report.model import Chance, Patient, SimulationReport

PATIENTS_SHOWN = 25
LEGS_SHOWN = 5
BREACHES_SHOWN = 10
STYLES = {"good": "green", "fair": "yellow", "poor": "red"}


def print_report(console: Console, report: SimulationReport) -> None:
    console.print(Text(text.setting(report), "dim"))
    patients = report.patients
    if report.runs > 1 or len(patients) > PATIENTS_SHOWN:
        patients = text.most_at_risk(report)[:PATIENTS_SHOWN]
    if patients:
        (_print_chances if report.runs > 1 else print_promises)(console, patients)
    if hidden := len(report.patients) - len(patients):
        console.print(Text(f"and {hidden:,} more trips, which --json and --html list", "dim"))
    if report.runs > 1:
        _print_weakest_legs(console, report)
    print_outcome(console, report)


def print_promises(console: Console, patients: Sequence[Patient]) -> None:
    """For one run."""
    table = _table(
        console, "What was promised, and what happened", "Patient", "", "Promised", "Happened", "Limits"
    )
    for patient in patients:
        ride, limit = text.ride(patient)
        rows = text.promises(patient)
        if patient.ready:
            rows.insert(0, ("ready", text.promised(patient.ready), text.happened(patient.ready)))
        columns = ["\n".join(column) for column in zip(*rows, ("ride", limit, ride), strict=True)]
        verdict = Text("all kept", "green") if patient.all_kept.share else Text("broken", "bold red")
        if patient.least_spare_s is not None:
            in_hand = " in hand" if patient.least_spare_s >= 0 else ""
            verdict = Text.assemble(verdict, (f"\n{text.spare(patient.least_spare_s)}{in_hand}", "dim"))
        table.add_row(
            Text.assemble((_printable(text.who(patient)), "bold"), (f"\n{patient.vehicle}", "dim")),
            Text(columns[0], "dim"),
            Text(columns[1]),
            Text(columns[2]),
            verdict,
            end_section=True,
        )
    console.print(table)


def print_outcome(console: Console, report: SimulationReport) -> None:
    if report.broken:
        console.print(Text("\nBroken limits", "bold"))
    for broken in report.broken[:BREACHES_SHOWN]:
        console.print(Text(f"  {text.breach(broken, report.runs)}"))
    if len(report.broken) > BREACHES_SHOWN:
        console.print(Text(f"  and {len(report.broken) - BREACHES_SHOWN:,} more, which --json lists", "dim"))
    console.print()
    for remark in text.remarks(report):
        console.print(Text(remark, "yellow"))
    console.print(Text(text.outcome(report), "bold green" if report.succeeded else "bold red"))


def _print_chances(console: Console, patients: Sequence[Patient]) -> None:
    headings = ("Patient", "Vehicle", "On time", "95% interval", "All limits", "Least in hand")
    table = _table(console, "Each patient's chances, worst first", *headings)
    for patient in patients:
        table.add_row(
            Text(_printable(text.who(patient))),
            Text(patient.vehicle),
            _chance(patient.on_time),
            Text(text.interval(patient.on_time), "dim"),
            _chance(patient.all_kept),
            Text(text.spare(patient.least_spare_s)),
        )
    console.print(table)


def _print_weakest_legs(console: Console, report: SimulationReport) -> None:
    if legs := text.weakest_legs(report)[:LEGS_SHOWN]:
        console.print(Text("\nWeakest legs", "bold"))
    for leg in legs:
        bounds, took, too_slow, blamed, spare = text.leg_figures(leg)
        story = f"least in hand {spare}"
        if leg.blamed:
            story = f"too slow in {too_slow} of runs, and broke a limit in {blamed}"
        console.print(Text.assemble(f"  {text.leg_name(leg)}", (f" ({leg.vehicle}; bounds {bounds})", "dim")))
        console.print(Text(f"    took {took}; {story}"))


def _table(console: Console, title: str, *headings: str) -> Table:
    console.print(Text(f"\n{title}", "bold"))
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, header_style="", border_style="dim")
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table


def _chance(chance: Chance) -> Text:
    return Text(text.percent(chance.share), STYLES[text.grade(chance)])


def _printable(name: str) -> str:
    """A patient's name is free text, and may hold the terminal's control codes."""
    return "".join(letter if letter.isprintable() else " " for letter in name)
