"""What `ridebound plan` prints: its progress, the timetables, the trips left out, and what is proved."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from messages.plan import UNCALIBRATED, BoundsSource, Leg, Plan, Route, Stop
from messages.scenario import Scenario, Span, Vehicle
from messages.times import MINUTE, SECOND, clock_time, duration, ms_down, ms_up, to_ms
from planner.rides.network import leg_bounds
from planner.rides.promises import PROMISE_WINDOW_S
from planner.rides.rules import break_at, promised_span, usual_soft_ride_s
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
_HEADINGS = ("Typical", "Stop", "Place", "Promised", "Allowed", "km", "Drive (min:s)")

_LINES_IN_A_LOG = 10
_CLEAR_LINE = "\r\x1b[K"


def plan_lines(plan: Plan, typical: TypicalTimes) -> Iterator[str]:
    for route in plan.routes:
        yield from _route_lines(plan, route, typical[route.vehicle])
        yield ""
    if warnings := [*_long_rides(plan), *_wide_promises(plan)]:
        yield "Warnings"
        yield from (f"  {warning}" for warning in warnings)
        yield ""
    if plan.unserved:
        yield "Unserved"
        for entry in plan.unserved:
            yield f"  {entry.trip}: {entry.reason}"
            yield from [f"    {entry.detail}"] if entry.detail else ()
        yield ""
    yield from _summary(plan)


def _long_rides(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    for stop in (stop for route in plan.routes for stop in route.stops):
        if stop.trip is None or stop.soft_ride_s is None or stop.direct_s is None:
            continue
        usual = usual_soft_ride_s(scenario, scenario.trip_by_id[stop.trip], stop.direct_s)
        if usual is not None and ms_down(stop.soft_ride_s) > ms_up(usual):
            yield (
                f"{_who(scenario, stop.trip)} may ride for up to {_minutes(stop.soft_ride_s)}, "
                f"where the direct drive takes at most {_minutes(stop.direct_s)}. "
                "The trip would otherwise be unserved."
            )


def _wide_promises(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    usual = PROMISE_WINDOW_S if scenario.promise_window_s is None else scenario.promise_window_s
    for trip, (opens, closes) in (plan.promises or {}).items():
        span = to_ms(opens), to_ms(closes)
        # A promise is on whole minutes, so it is not wide for that alone.
        if span[1] - span[0] > _whole_minutes(usual):
            yield (
                f"{_who(scenario, trip)} is promised {_between(scenario, span)}, which is wider than "
                f"{_minutes(usual)}. The route could not be proved with a narrower window."
            )


def _who(scenario: Scenario, trip: str) -> str:
    name = scenario.trip_by_id[trip].name
    return f"{trip} ({name})" if name else trip


def _whole_minutes(seconds: float) -> int:
    return -(-ms_up(seconds) // MINUTE) * MINUTE


def _minutes(seconds: float) -> str:
    return duration(_whole_minutes(seconds))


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
    if taken := break_at(vehicle, stop):
        what = f"break, {duration(ms_up(taken.duration_s))}"
    return (
        "" if time is None else clock_time(time // MINUTE * MINUTE, scenario.zone),
        printable(f"{what} {_who(scenario, stop.trip)}" if stop.trip else what),
        printable(f"{where} ({place.caveat})" if place.caveat else where),
        _between(scenario, promised_span(stop)),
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
    elif taken := break_at(vehicle, stop):
        spans.append(scenario.span(taken.window))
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
