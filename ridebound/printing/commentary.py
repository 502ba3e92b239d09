"""The demo, told as it happens: each arrival, and what the agent decided from it."""

from datetime import datetime

from rich.console import Console
from rich.table import Table
from rich.text import Text

from agent.core import Departure, Desk
from messages.commands import Ready
from messages.plan import Plan, Stop
from messages.schedules import Alert, Schedule, ScheduledStop
from messages.times import SECOND, to_instant, to_ms
from ridebound.printing.simulation import print_outcome, print_promises
from simulator.mqtt.rehearsal import RehearsalMessage
from simulator.report.model import SimulationReport
from simulator.report.text import counted, minutes

COLOURS = ("cyan", "magenta", "blue", "yellow")


def print_opening(console: Console) -> None:
    console.print(Text("Ridebound: a morning of patient rides in central Helsinki", "bold"))
    console.print(
        Text("The streets are real (© OpenStreetMap contributors). The patients are made up.", "dim")
    )


def print_routes(console: Console, plan: Plan) -> None:
    trips = sum(stop.kind == "pickup" for route in plan.routes for stop in route.stops)
    size = f"{counted(trips, 'trip')}, {counted(len(plan.routes), 'van')}, {plan.metres / 1000:.1f} km"
    console.print(Text.assemble(("\nThe plan", "bold"), f": {size}"))
    grid = Table.grid(padding=(0, 2))
    for route in plan.routes:
        steps = [
            f"{_patient(plan, stop.trip)} {'on' if stop.kind == 'pickup' else 'off'}"
            for stop in route.stops
            if stop.trip
        ]
        grid.add_row(_vehicle(plan, route.vehicle), Text(", ".join(steps)))
    console.print(grid)
    console.print(
        Text("Proved: every limit can be kept, however traffic falls within each leg's bounds.", "dim")
    )


def print_ending(console: Console, report: SimulationReport) -> None:
    print_promises(console, report.patients)
    print_outcome(console, report)
    console.print(Text("To plan a day of your own, start with `ridebound plan --help`.", "dim"))


class Commentary:
    def __init__(self, console: Console, plan: Plan) -> None:
        self._console = console
        self._plan = plan
        self._stops = {(route.vehicle, stop.id): stop for route in plan.routes for stop in route.stops}
        self._vehicle_of = {stop.trip: vehicle for (vehicle, _), stop in self._stops.items()}
        self._left: dict[str, int] = {}
        self._told: dict[str, tuple[str, str]] = {}

    def begin(self, broker: str, speed: float) -> None:
        self._console.print(
            Text.assemble(("\nThe day", "bold"), f": the agent on {broker}, at {speed:g} times real time")
        )
        self._console.print(
            Text("Each leg's bounds are in brackets, and each → is the agent's decision.\n", "dim")
        )

    def hear(self, now: int, heard: RehearsalMessage) -> None:
        if isinstance(heard, Schedule):
            self._tell_schedule(heard)
        elif isinstance(heard, Departure):
            self._left[heard.vehicle] = heard.at
        elif isinstance(heard, Desk) and isinstance(heard.command, Ready):
            trip = heard.command.trip
            self._line(now, self._vehicle_of[trip], Text(f"hears that {_patient(self._plan, trip)} is ready"))
        elif isinstance(heard, Alert) and heard.vehicle:
            self._line(now, heard.vehicle, Text(heard.message, "yellow"))

    def _tell_schedule(self, schedule: Schedule) -> None:
        vehicle, here = schedule.vehicle, schedule.stops[0]
        stop, decision = self._stops[vehicle, here.id], self._decision(here)
        last_stop, last_decision = self._told.get(vehicle, ("", ""))
        self._told[vehicle] = here.id, decision
        if here.id != last_stop:
            at = to_ms(here.arrived_at) if here.arrived_at else None
            self._line(at, vehicle, self._arrival(vehicle, stop, at))
        if decision and (here.id, decision) != (last_stop, last_decision) and here.departed_at is None:
            self._line(None, None, Text(f"  → {decision}", "green" if here.depart_at else "yellow"))

    def _arrival(self, vehicle: str, stop: Stop, at: int | None) -> Text:
        if stop.leg is None or at is None:
            return Text(f"{'starts from' if stop.kind == 'start' else 'stays at'} {stop.place}")
        took = minutes((at - self._left.get(vehicle, at)) / SECOND)
        bounds = minutes(*stop.leg.seconds)
        verb = "is back at" if stop.kind == "end" else "arrives at"
        return Text.assemble(f"{verb} ", (stop.place, "bold"), f" after {took}", (f" ({bounds})", "dim"))

    def _decision(self, here: ScheduledStop) -> str:
        if here.waiting_for:
            return f"wait until {_patient(self._plan, here.waiting_for)} is ready"
        if here.depart_at is None:
            return ""
        safe = f", safe until {_clock(here.depart_by)}" if here.depart_by else ""
        leave = f"leave {_clock(here.depart_at)}{safe}"
        if here.trip is None or here.serve_at is None:
            return leave
        when = "now" if here.serve_at == here.arrived_at else _clock(here.serve_at)
        return f"{_patient(self._plan, here.trip)} {'on' if here.kind == 'pickup' else 'off'} {when}; {leave}"

    def _line(self, at: int | None, vehicle: str | None, story: Text) -> None:
        grid = Table.grid(padding=(0, 2))
        grid.add_column(width=8)
        grid.add_column(width=max(len(route.vehicle) for route in self._plan.routes))
        time = "" if at is None else _clock(to_instant(at, self._plan.scenario.zone))
        grid.add_row(Text(time, "dim"), _vehicle(self._plan, vehicle) if vehicle else "", story)
        self._console.print(grid)


def _clock(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}"


def _patient(plan: Plan, trip: str) -> str:
    return plan.scenario.trip_by_id[trip].name or trip


def _vehicle(plan: Plan, vehicle: str) -> Text:
    number = [route.vehicle for route in plan.routes].index(vehicle)
    return Text(vehicle, f"bold {COLOURS[number % len(COLOURS)]}")
