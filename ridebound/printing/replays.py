"""A replay's outcome in the terminal. Lines are `Text`, so that nothing in a file is read as markup."""

import json
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from messages.times import SECOND, duration
from ridebound.printing import printable
from ridebound.printing.simulation import PATIENTS_SHOWN, print_outcome, print_promises
from simulator.replay.outcome import Comparison, ObservedLeg, ReplayOutcome
from simulator.replay.rerun import Difference
from simulator.report import text
from simulator.report.model import SimulationReport

LINES_SHOWN = 10
LONGEST_VALUE = 160
DRIVERS = {
    "recorded": "Recorded drivers: they do what they did on the day, and do not react to new decisions. "
    "For drivers who obey the agent in the same traffic, add --drivers simulated.",
    "simulated": "Simulated drivers: they obey the agent, and take the recorded time for each leg.",
}


def print_replay(console: Console, outcome: ReplayOutcome, report: SimulationReport) -> None:
    console.print(Text(DRIVERS[outcome.drivers], "dim"))
    patients = report.patients
    if len(patients) > PATIENTS_SHOWN:
        patients = text.most_at_risk(report)[:PATIENTS_SHOWN]
    if patients:
        print_promises(console, patients)
    if hidden := len(report.patients) - len(patients):
        console.print(Text(f"and {hidden:,} more trips, which --json lists", "dim"))
    outside = [leg for leg in outcome.legs if not leg.bounds_s[0] <= leg.seconds <= leg.bounds_s[1]]
    title = (
        f"Observed legs inside their bounds: {len(outcome.legs) - len(outside):,} of {len(outcome.legs):,}"
    )
    _print_list(console, title, [_leg(leg) for leg in outside], len(outside))
    if outcome.alerts:
        alerts = [f"{alert.at:%H:%M:%S} {alert.message}" for alert in outcome.alerts]
        _print_list(console, "What the desk was told", alerts, len(alerts))
    print_outcome(console, report.model_copy(update={"unserved": []}))
    if outcome.comparison:
        _print_comparison(console, outcome.comparison)


def _print_comparison(console: Console, comparison: Comparison) -> None:
    scope = f"{text.counted(comparison.inputs, 'input')} of {text.counted(comparison.days, 'day')}"
    if not comparison.differences:
        decisions = text.counted(comparison.decisions, "decision")
        console.print(Text(f"The same {decisions} as were recorded, from {scope}.", "bold green"))
        return
    lines = [_difference(difference) for difference in comparison.first_differences]
    _print_list(console, "Differences from the recording", lines, comparison.differences)
    console.print(Text(f"\n{text.counted(comparison.differences, 'difference')} in {scope}.", "bold red"))


def _print_list(console: Console, title: str, lines: Sequence[str], total: int) -> None:
    console.print(Text(f"\n{title}", "bold"))
    for line in lines[:LINES_SHOWN]:
        console.print(Text(f"  {printable(line)}"), soft_wrap=True)
    if total > LINES_SHOWN:
        console.print(Text(f"  and {total - LINES_SHOWN:,} more; see --json", "dim"))


def _leg(leg: ObservedLeg) -> str:
    took, fastest, slowest = (duration(seconds * SECOND) for seconds in (leg.seconds, *leg.bounds_s))
    return f"{leg.vehicle} to {leg.stop}: took {took}, outside {fastest} to {slowest}"


def _difference(difference: Difference) -> str:
    recorded, replayed = (
        "nothing" if value is None else json.dumps(value, ensure_ascii=False)[:LONGEST_VALUE]
        for value in (difference.recorded, difference.replayed)
    )
    about = f"{difference.about}, {difference.field}" if difference.field else difference.about
    return f"record {difference.sequence} ({difference.input}): {about}: recorded {recorded}, now {replayed}"
