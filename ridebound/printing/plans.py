"""What `ridebound plan` prints: its progress, the timetables, the trips left out, and what is proved."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from messages.plan import UNCALIBRATED, BoundsSource, Leg, Plan, Route, Stop
from messages.scenario import Scenario, Span, Vehicle
from messages.times import MINUTE, SECOND, clock_time
from planner.rides.network import leg_bounds
from ridebound.printing import printable
from simulator.report.text import counted

if TYPE_CHECKING:
    from planner.routing.fleet.run import SearchProgress

TypicalTimes = Mapping[str, Sequence[int | None]]
"""For each vehicle, a time for each stop."""

_SOURCES: dict[BoundsSource, str] = {
    "legs": "the scenario's legs",
    "model": "the calibrated model",
    "speeds": "speeds_kmh (uncalibrated)",
    "free_flow": "the map's free-flow time times 1 to 3 (uncalibrated)",
}
# The ids that a manifest gives to its addresses mean nothing to a reader.
_MANIFEST_ENDINGS = ("-from", "-to")
_HEADINGS = ("Typical", "Stop", "Place", "Allowed", "km", "Drive (min:s)")

_LINES_IN_A_LOG = 10
_CLEAR_LINE = "\r\x1b[K"


def plan_lines(plan: Plan, typical: TypicalTimes) -> Iterator[str]:
    for route in plan.routes:
        yield from _route_lines(plan, route, typical[route.vehicle])
        yield ""
    if plan.unserved:
        yield "Unserved"
        yield from (f"  {entry.trip}: {entry.reason}" for entry in plan.unserved)
        yield ""
    yield from _summary(plan)


def _route_lines(plan: Plan, route: Route, times: Sequence[int | None]) -> Iterator[str]:
    scenario = plan.scenario
    vehicle = scenario.vehicle_by_id[route.vehicle]
    trips = [stop.trip for stop in route.stops if stop.trip and stop.kind == "pickup"]
    yield f"{route.vehicle}: {counted(len(trips), 'trip')}, {route.metres:,.0f} m, controllable"
    rows = [_HEADINGS, *(_row(scenario, vehicle, *call) for call in zip(route.stops, times, strict=True))]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        yield "  " + "  ".join(cells).rstrip()
    if plan.cost_shares:
        shares = ", ".join(f"{trip} {plan.cost_shares[trip]:,.2f}" for trip in trips)
        yield f"  Cost {sum(plan.cost_shares[trip] for trip in trips):,.2f}, shared as {shares}"


def _row(scenario: Scenario, vehicle: Vehicle, stop: Stop, time: int | None) -> tuple[str, ...]:
    place = scenario.places[stop.place]
    where = place.address if place.address and stop.place.endswith(_MANIFEST_ENDINGS) else stop.place
    what = {"pickup": "pick up", "dropoff": "drop off"}.get(stop.kind, stop.kind)
    name = scenario.trip_by_id[stop.trip].name if stop.trip else None
    return (
        "" if time is None else clock_time(time // MINUTE * MINUTE, scenario.zone),
        printable(" ".join(filter(None, [what, stop.trip, name and f"({name})"]))),
        printable(f"{where} ({place.caveat})" if place.caveat else where),
        _allowed(scenario, vehicle, stop),
        f"{stop.leg.metres / 1_000:.2f}" if stop.leg else "",
        _drive(stop.leg) if stop.leg else "",
    )


def _allowed(scenario: Scenario, vehicle: Vehicle, stop: Stop) -> str:
    spans: list[Span] = [scenario.span(stop.agreed)]
    if stop.trip is not None:
        trip = scenario.trip_by_id[stop.trip]
        if stop.kind == "pickup" and trip.ready:
            return "ready " + _between(scenario, scenario.span(trip.ready))
        spans.append(scenario.span(trip.pickup) if stop.kind == "pickup" else scenario.dropoff_span(trip))
    elif stop.kind == "break" and vehicle.break_:
        spans.append(scenario.span(vehicle.break_.window))
    else:
        opens, closes = scenario.span(vehicle.shift)
        spans.append((opens, None) if stop.kind == "start" else (None, closes))
    openings, closings = ([time for time in times if time is not None] for times in zip(*spans, strict=True))
    return _between(scenario, (max(openings, default=None), min(closings, default=None)))


def _between(scenario: Scenario, span: Span) -> str:
    opens, closes = (time and clock_time(time, scenario.zone) for time in span)
    if opens and closes:
        return f"{opens}-{closes}"
    return f"from {opens}" if opens else f"by {closes}" if closes else ""


def _drive(leg: Leg) -> str:
    low, high = leg_bounds(leg)
    ends = (f"{seconds // 60}:{seconds % 60:02}" for seconds in (low // SECOND, -(-high // SECOND)))
    return "-".join(ends) + ("" if leg.contingent else " paced")


def _summary(plan: Plan) -> Iterator[str]:
    trips = len(plan.scenario.trips)
    cost = "" if plan.cost is None else f", cost {plan.cost:,.2f}"
    yield (
        f"{trips - len(plan.unserved):,} of {counted(trips, 'trip')} served by "
        f"{counted(len(plan.routes), 'vehicle')}, {plan.metres:,.0f} m{cost}."
    )
    legs = [stop.leg for route in plan.routes for stop in route.stops if stop.leg]
    sources = Counter(leg.source for leg in legs)
    for source, count in sources.most_common():
        yield f"The bounds of {counted(count, 'leg')} come from {_SOURCES[source]}."
    if not all(leg.contingent for leg in legs):
        yield "A paced leg stays inside one district, and the driver is told when to arrive."
    if legs:
        yield "Every limit can be kept while each drive stays within its bounds."
    if not sources.keys().isdisjoint(UNCALIBRATED):
        yield "Real traffic often leaves uncalibrated bounds: see `ridebound calibrate` and --model."


class ProgressLine:
    """On standard error: one changing line in a terminal, or ten lines in a log."""

    def __init__(self, trips: int) -> None:
        self._trips = trips
        self._live = sys.stderr.isatty()
        self._last_step: int | None = None

    def __call__(self, progress: "SearchProgress") -> None:
        if progress.stage == "compiling":
            self.clear()
            notice = "Compiling the search. This happens once, outside the time limit."
            print(notice, file=sys.stderr, flush=True)
            return
        step = int(progress.fraction * _LINES_IN_A_LOG)
        line = (
            f"{progress.fraction:4.0%}  {progress.served:,} of {counted(self._trips, 'trip')}, "
            f"{counted(progress.vehicles, 'vehicle')}, {progress.metres / 1_000:,.1f} km"
        )
        if self._last_step is None:
            print("Searching. Ctrl-C keeps the best plan so far.", file=sys.stderr)
        if self._live:
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
        elif step != self._last_step:
            print(line, file=sys.stderr, flush=True)
        self._last_step = step

    def clear(self) -> None:
        if self._live:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
