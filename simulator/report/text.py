"""A report's facts in a dispatcher's words, for the terminal and the page alike. All of it is plain text."""

import math

from messages.times import SECOND, duration
from simulator.report.model import AstrayTrip, Broken, Chance, Patient, SimulationReport, Timing, WeakLeg

WORRYING = 0.9
ASTRAY_SHOWN = 10

_TRAFFIC = {
    "mixed": "legs at and between their bounds",
    "between": "legs between their bounds",
    "extremes": "each leg at one of its bounds",
    "fastest": "every leg at its fastest",
    "slowest": "every leg at its slowest",
    "model": "leg times from the model, with tails and slow days",
}
_REPORTS = {
    "stops": "drivers report their stops",
    "gps": "drivers send only GPS",
    "both": "drivers send GPS and report their stops",
}
_TOO_LATE = {
    "pickup": "collected late",
    "promise": "collected after the promised window",
    "dropoff": "delivered late",
    "pickup_within_s": "left waiting too long once ready",
    "max_ride_s": "rode too long",
    "max_wait_s": "sat too long in the standing vehicle",
    "shift": "got back after the shift",
    "max_duration_s": "was out too long",
    "break": "began the break late",
    "breaks": "began a break late",
}
_TOO_EARLY = {
    "pickup": "collected early",
    "promise": "collected before the promised window",
    "stop_s": "served with too little time for parking",
    "dropoff": "delivered early",
    "ready": "boarded before being ready",
    "boarding_s": "driven off before boarding ended",
    "alighting_s": "left before alighting ended",
    "return_of": "collected before the outward trip ended",
    "shift": "left before the shift",
    "break": "began or ended the break early",
    "breaks": "began or ended a break early",
}
_RULES = {
    "capacity": "boarded with no room",
    "layouts": "boarded with no room in any layout",
    "vehicle": "rode in another vehicle than the one that it names",
    "same_vehicle": "returned in another vehicle than the outward trip's",
    "incompatible": "rode with an incompatible tag",
    "private": "shared a private ride",
    "with": "boarded without the trip that it travels with",
    "return_of": "returned without an outward trip",
    "ready": "boarded without being ready",
    "pickup": "delivered without being collected",
    "break": "took the break with somebody aboard",
    "breaks": "took a break with somebody aboard",
    "max_metres": "passed its range on the way",
    "end": "finished away from the place where its route must end",
    "unfinished": "did not finish the route",
}
# The limits that one trip or vehicle can break at several stops, or whose stop is news.
_WHERE = {"max_wait_s": "at", "stop_s": "at", "breaks": "at", "unfinished": "at", "max_metres": "to"}
_TRUTHS = {
    "left_behind": "was left behind",
    "never_brought": "was not there, since the ride out failed",
    "aboard": "was still aboard",
    "delivered": "was delivered",
}
_AGENT_SAYS = {
    "waiting": "waiting",
    "aboard": "aboard",
    "done": "delivered",
    "unserved": "without a vehicle",
    "cancelled": "cancelled",
    "no_show": "a no-show",
}


def grade(chance: Chance) -> str:
    return "good" if chance.share == 1 else "fair" if chance.share >= WORRYING else "poor"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def setting(report: SimulationReport) -> str:
    faults = f"; faults: {', '.join(report.faults)}" if report.faults else ""
    return (
        f"{counted(report.runs, 'run')}, seed {report.seed}: "
        f"{_TRAFFIC[report.traffic]}; {_REPORTS[report.reports]}{faults}."
    )


def outcome(report: SimulationReport) -> str:
    trips = f"{report.completed:,} of {counted(report.trips, 'trip')} completed"
    if report.runs == 1:
        return f"{trips}. {counted(report.violations, 'limit') if report.violations else 'No limit'} broken."
    if not report.violations:
        return f"{trips} in every run. No limit broken in {report.runs:,} runs."
    return (
        f"{trips} in every run. A limit broke in {percent(1 - report.clean.share)} of runs, "
        f"{counted(report.violations, 'time')} in all."
    )


def remarks(report: SimulationReport) -> list[str]:
    lines = []
    if report.unserved:
        lines.append(f"The plan leaves {counted(len(report.unserved), 'trip')} unserved, not simulated here.")
    if report.runs > 1 and report.traffic != "model":
        lines.append("Real traffic leaves its bounds too. For a forecast of the real day, add --model.")
    if report.unnoticed_arrivals:
        lines.append(f"GPS missed {counted(report.unnoticed_arrivals, 'arrival')}, reported by hand instead.")
    return lines + _astray_remarks(report)


def _astray_remarks(report: SimulationReport) -> list[str]:
    if (astray := report.astray) is None:
        return []
    if not astray.trips:
        return ["No patient was left behind, and all ended the day where the agent says."]
    total = astray.undelivered + astray.delivered_unnoticed
    lines = [
        f"{f'Over {report.runs:,} runs' if report.runs > 1 else 'In this run'}, "
        f"{counted(astray.undelivered, 'patient')} did not get there, and "
        f"{astray.delivered_unnoticed:,} got there without the agent's knowing. "
        f"An open alert named {astray.with_open_alert:,} of the {total:,} at the end of the day.",
        *(_ending(trip, report.runs) for trip in astray.trips[:ASTRAY_SHOWN]),
    ]
    if (hidden := len(astray.trips) - ASTRAY_SHOWN) > 0:
        lines.append(f"--json lists {hidden:,} more.")
    return lines


def _ending(astray: AstrayTrip, runs: int) -> str:
    often = f" in {counted(astray.runs, 'run')}" if runs > 1 else ""
    alert = "an open alert" if astray.with_open_alert else "no open alert"
    if 0 < astray.with_open_alert < astray.runs:
        alert += f" in {astray.with_open_alert:,} of them"
    says = _AGENT_SAYS[astray.agent_says]
    # A name is free text, and may hold a terminal's control codes.
    patient = "".join(letter if letter.isprintable() else " " for letter in who(astray))
    return f"{patient} {_TRUTHS[astray.truth]}{often}; the agent says {says}, with {alert}."


def percent(share: float) -> str:
    """Only all is 100%, and only none is 0%."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(0.999, max(0.001, share)):.1%}"


def interval(chance: Chance) -> str:
    return f"{percent(chance.low).removesuffix('%')} to {percent(chance.high)}"


def who(patient: Patient | AstrayTrip) -> str:
    return f"{patient.name} ({patient.trip})" if patient.name else patient.trip


def promises(patient: Patient) -> list[tuple[str, str, str]]:
    """The pick-up and the drop-off: each with what was promised, and what happened."""
    pickup = promised(patient.pickup)
    # Over many runs, a patient with a `ready` window has no one deadline.
    if patient.ready and len(set(patient.ready.actual or ())) > 1 and patient.pickup_within_s is not None:
        pickup = f"within {minutes(patient.pickup_within_s)} of ready"
    return [
        ("pick-up", pickup, happened(patient.pickup)),
        ("drop-off", promised(patient.dropoff), happened(patient.dropoff)),
    ]


def promised(timing: Timing) -> str:
    opens, closes = (time and f"{time:%H:%M:%S}".removesuffix(":00") for time in timing.promised)
    if opens and closes:
        return f"{opens}-{closes}"
    return f"from {opens}" if opens else f"by {closes}" if closes else "any time"


def happened(timing: Timing) -> str:
    """The time, or the range that nine runs in ten fell in."""
    if timing.actual is None:
        return "never"
    low, _, high = timing.actual
    return f"{low:%H:%M:%S}" if low == high else "-".join(dict.fromkeys((f"{low:%H:%M}", f"{high:%H:%M}")))


def minutes(*seconds: float) -> str:
    """One duration or a range, short enough for a column and unlike a time of day: `45 s`, `3.2-9.7 min`."""
    if max(seconds) < 60:
        return (
            "-".join(dict.fromkeys(f"{round(each, 1 if each < 10 else None):g}" for each in seconds)) + " s"
        )
    return "-".join(dict.fromkeys(f"{round(each / 60, 1):g}" for each in seconds)) + " min"


def spare(seconds: float | None) -> str:
    if seconds is None:
        return "no limit"
    return f"{minutes(max(-seconds, 0.1))} over" if seconds < 0 else minutes(seconds)


def leg_name(leg: WeakLeg) -> str:
    return f"{leg.origin} to {leg.destination}"


def breach(broken: Broken, runs: int) -> str:
    subject = broken.vehicle if broken.trip is None else f"{broken.trip} on {broken.vehicle}"
    where = f" {_WHERE[broken.limit]} {broken.stop}" if broken.limit in _WHERE else ""
    often = f" in {percent(broken.runs / runs)} of runs" if runs > 1 else ""
    if broken.worst_s is None:
        return f"{subject}: {_RULES[broken.limit]}{where}{often} ({broken.limit})"
    what = (_TOO_EARLY if broken.early else _TOO_LATE)[broken.limit]
    by = f"by {'up to ' if runs > 1 else ''}{duration(broken.worst_s * SECOND)}"
    return f"{subject}: {what}{where}{often}, {by} ({broken.limit})"


def most_at_risk(report: SimulationReport) -> list[Patient]:
    def safety(patient: Patient) -> tuple[float, float, float]:
        in_hand = math.inf if patient.least_spare_s is None else patient.least_spare_s
        return patient.on_time.share, patient.all_kept.share, in_hand

    return sorted(report.patients, key=safety)


def weakest_legs(report: SimulationReport) -> list[WeakLeg]:
    return [leg for leg in report.legs if leg.blamed or leg.least_spare_s is not None]


def ride(patient: Patient) -> tuple[str, str]:
    """What happened, and what was promised."""
    limit = "any length" if patient.max_ride_s is None else f"at most {minutes(patient.max_ride_s)}"
    return "never" if patient.ride_s is None else minutes(patient.ride_s[0], patient.ride_s[2]), limit


def leg_figures(leg: WeakLeg) -> tuple[str, ...]:
    """Its bounds, what it took, how often too slow, how often to blame, and the least time in hand."""
    took = minutes(leg.seconds[0], leg.seconds[2])
    return minutes(*leg.bounds_s), took, percent(leg.too_slow), percent(leg.blamed), spare(leg.least_spare_s)
