"""The page's text, tables and timelines. It loads nothing from anywhere, and its policy forbids it to."""

import base64
import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from importlib.resources import files

from messages.plan import Plan
from messages.times import MINUTE, clock_time, to_ms
from simulator.report import text
from simulator.report.html.chart import chart, colour_of
from simulator.report.html.markup import Child, Markup, tag
from simulator.report.model import Chance, Patient, SimulationReport, Timing, WeakLeg

LEGS_SHOWN = 8
PATIENTS_SHOWN = 8
BREACHES_SHOWN = 200
TIMELINES_OPEN = 5
TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480)
MOST_TICKS = 12
# An open or very wide window is cut off this far from what happened.
MARGIN = 30 * MINUTE


def render(plan: Plan, report: SimulationReport) -> str:
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    kind = "Forecast" if report.runs > 1 else "Simulated day"
    title = f"{kind} for {report.fleet}, {report.date:%A} {report.date}"
    page = _Page(plan, report)
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", text.setting(report))),
        tag("main", page.figures(), page.overview(), page.patients(), page.timelines(), page.breaches()),
        tag("footer", f"Made by Ridebound. Times are in {report.timezone}. This page names patients."),
        tag("script", Markup(script)),
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        f"content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'\">"
        f"{tag('title', title)}{tag('style', Markup(style))}</head>{body}</html>\n"
    )


def _table(headings: Sequence[str], rows: Iterable[Child]) -> Markup:
    head = tag("thead", tag("tr", (tag("th", heading) for heading in headings)))
    return tag("div", tag("table", head, tag("tbody", rows)), class_="scrolls")


def _key(*entries: tuple[str, str]) -> Markup:
    return tag("p", (tag("span", tag("i", class_=kind), meaning) for kind, meaning in entries), class_="key")


class _Page:
    def __init__(self, plan: Plan, report: SimulationReport) -> None:
        self.plan = plan
        self.report = report
        self.numbers = {route.vehicle: number for number, route in enumerate(plan.routes)}
        self.weakest = text.weakest_legs(report)[:LEGS_SHOWN]
        # Red is for legs that did harm, and says nothing once it covers most of a small plan.
        room = max(1, sum(stop.leg is not None for route in plan.routes for stop in route.stops) // 3)
        self.marked = [leg for leg in self.weakest[:room] if leg.blamed]

    def figures(self) -> Markup:
        report = self.report
        count = max(1, report.trips)
        on_time = sum(patient.on_time.share for patient in report.patients) / count
        all_kept = sum(patient.all_kept.share for patient in report.patients) / count
        worrying = sum(text.grade(patient.all_kept) == "poor" for patient in report.patients)
        vehicles = text.counted(len(self.plan.routes), "vehicle")
        tiles = [
            (f"{report.trips:,}", f"trips on {vehicles}, {self.plan.metres / 1000:,.1f} km"),
            (text.percent(on_time), "of trips are on time"),
            (text.percent(all_kept), "of trips keep every limit"),
            (f"{worrying:,}", "trips break a limit in over 10% of runs")
            if report.runs > 1
            else (f"{report.violations:,}", "limits broken"),
        ]
        return tag(
            "section",
            tag("div", (tag("p", tag("b", figure), meaning) for figure, meaning in tiles), class_="figures"),
            tag("p", " ".join([text.outcome(report), *text.remarks(report)]), id="outcome"),
        )

    def overview(self) -> Markup:
        drawing = chart(self.plan, self.marked)
        choices = [tag("option", vehicle, value=number) for vehicle, number in self.numbers.items()]
        picker = tag(
            "select", tag("option", "All vehicles", value=""), choices, id="vehicle", aria_label="Vehicle"
        )
        key = _key(
            ("hollow", "pick-up"),
            ("solid", "drop-off"),
            ("square", "depot"),
            ("halo", "leg that broke limits"),
        )
        credit = tag("small", self.plan.backdrop.credit if self.plan.backdrop else "", id="credit")
        routes = tag(
            "section",
            tag("div", tag("h2", "Routes"), picker, class_="spread-out"),
            (drawing, tag("div", key, credit, class_="spread-out"))
            if drawing
            else tag("p", "The places have no coordinates, so there is no map."),
        )
        hint = "Those that most often broke a limit, then those that ended nearest to one."
        legs = tag(
            "section",
            tag("h2", "Weakest legs"),
            tag("p", hint, class_="hint"),
            _table(
                ("", "Leg", "Bounds", "Took", "Too slow", "Broke a limit", "Least in hand"),
                (self._leg(rank, leg) for rank, leg in enumerate(self.weakest, 1)),
            ),
            tag("p", self._ranges(), class_="hint"),
            id="legs",
        )
        return tag("div", routes, legs, class_="columns")

    def patients(self) -> Child:
        report = self.report
        at_risk = [it for it in text.most_at_risk(report) if it.all_kept.share < 1][:PATIENTS_SHOWN]
        if not at_risk:
            return ()
        headings = ("Patient", "Vehicle", "On time", "All limits", "Pick-up", "Drop-off", "Ride", "At worst")
        return tag(
            "section", tag("h2", "Most at risk"), _table(headings, map(self._patient, at_risk)), id="patients"
        )

    def timelines(self) -> Markup:
        riders: dict[str, list[Patient]] = {}
        for patient in self.report.patients:
            riders.setdefault(patient.vehicle, []).append(patient)
        worst_first = sorted(riders.values(), key=lambda group: min(it.all_kept.share for it in group))
        key = _key(
            ("window pickup", "promised pick-up"),
            ("window dropoff", "promised drop-off"),
            ("spread pickup", "boarding began"),
            ("spread dropoff", "alighting began"),
            ("spread late", "late"),
        )
        hint = " Under each chance is its 95% interval from sampling." if self.report.runs > 1 else ""
        return tag(
            "section",
            tag("h2", "Promised and actual times"),
            tag("p", f"The vehicle with the weakest trip comes first.{self._ranges()}{hint}", class_="hint"),
            key,
            (self._timeline(group, rank < TIMELINES_OPEN) for rank, group in enumerate(worst_first)),
            id="timelines",
        )

    def breaches(self) -> Iterator[Markup]:
        broken, runs = self.report.broken, self.report.runs
        if broken:
            items = [
                tag("li", text.breach(breach, runs), data_route=self.numbers[breach.vehicle])
                for breach in broken[:BREACHES_SHOWN]
            ]
            if len(broken) > BREACHES_SHOWN:
                items.append(
                    tag("li", f"and {len(broken) - BREACHES_SHOWN:,} rarer ones, which --json lists")
                )
            summary = tag("summary", tag("h2", f"Broken limits ({len(broken):,})"))
            yield tag("section", tag("details", summary, tag("ul", items), open=runs == 1), id="broken")
        if self.plan.unserved:
            items = [
                tag("li", f"{it.trip}: {it.reason}", tag("p", it.detail, class_="hint") if it.detail else ())
                for it in self.plan.unserved
            ]
            summary = tag("summary", tag("h2", f"Not in the plan ({len(items):,})"))
            yield tag("section", tag("details", summary, tag("ul", items)))

    def _ranges(self) -> str:
        return " A range holds nine runs in ten." if self.report.runs > 1 else ""

    def _vehicle(self, vehicle: str) -> Markup:
        number = self.numbers[vehicle]
        swatch = tag("i", style=f"background:{colour_of(number)}")
        return tag("button", swatch, vehicle, class_="vehicle", value=number, title="Show only this vehicle")

    def _leg(self, rank: int, leg: WeakLeg) -> Markup:
        return tag(
            "tr",
            tag("td", tag("span", str(rank), class_="rank marked" if leg in self.marked else "rank")),
            tag("td", text.leg_name(leg), tag("small", self._vehicle(leg.vehicle)), class_="wraps"),
            (tag("td", cell) for cell in text.leg_figures(leg)),
            data_route=self.numbers[leg.vehicle],
        )

    def _patient(self, patient: Patient) -> Markup:
        ride, limit = text.ride(patient)
        return tag(
            "tr",
            tag("td", text.who(patient), class_="wraps"),
            tag("td", self._vehicle(patient.vehicle)),
            (chance_cell("td", chance, self.report.runs) for chance in (patient.on_time, patient.all_kept)),
            (
                tag("td", happened, tag("small", f"promised {promised}"))
                for _, promised, happened in text.promises(patient)
            ),
            tag("td", ride, tag("small", limit)),
            tag("td", text.spare(patient.least_spare_s)),
            data_route=self.numbers[patient.vehicle],
        )

    def _timeline(self, patients: list[Patient], is_open: bool) -> Markup:
        number = self.numbers[patients[0].vehicle]
        weakest = min((patient.all_kept for patient in patients), key=lambda chance: chance.share)
        verdict = "every limit kept" if weakest.share == 1 else "a limit broken"
        if self.report.runs > 1 and weakest.share < 1:
            verdict = f"the weakest keeps its limits in {text.percent(weakest.share)} of runs"
        swatch = tag("i", style=f"background:{colour_of(number)}")
        summary = tag(
            "summary",
            tag("b", swatch, patients[0].vehicle, class_="vehicle"),
            tag("span", text.counted(len(patients), "trip")),
            tag("span", verdict, class_=text.grade(weakest)),
        )
        drawing = tag("div", timeline(patients, self.report.runs, self.plan.scenario.zone), class_="scrolls")
        return tag("details", summary, drawing, open=is_open, data_route=number)


def chance_cell(name: str, chance: Chance, runs: int) -> Markup:
    if runs == 1:
        return tag(name, "yes" if chance.share else "no", class_=f"chance {text.grade(chance)}")
    error = tag("small", text.interval(chance))
    return tag(name, tag("b", text.percent(chance.share)), error, class_=f"chance {text.grade(chance)}")


def timeline(patients: Sequence[Patient], runs: int, zone: tzinfo) -> Markup:
    """One vehicle's promised against its actual times, with a row for each patient."""
    actual = [to_ms(time) for it in patients for end in (it.pickup, it.dropoff) for time in end.actual or ()]
    if not actual:
        return tag("p", "Nobody was collected.")
    promised = [
        to_ms(time) for it in patients for time in (*it.pickup.promised, *it.dropoff.promised) if time
    ]
    first = max(min(actual + promised), min(actual) - MARGIN)
    last = min(max(actual + promised), max(actual) + MARGIN)
    axis = _Axis(first, last, zone)
    heading = (tag("span", "Patient"), axis.labels(), tag("span", "On time"), tag("span", "All limits"))
    return tag(
        "div",
        tag("div", heading, class_="row axis"),
        (axis.row(patient, runs) for patient in patients),
        class_="timeline",
        style=f"--ticks:{len(axis.ticks) - 1}",
    )


class _Axis:
    def __init__(self, first: int, last: int, zone: tzinfo) -> None:
        fitting = (step for step in TICK_MINUTES if (last - first) / (step * MINUTE) < MOST_TICKS)
        step = next(fitting, TICK_MINUTES[-1]) * MINUTE
        self.first, self.last = (first - 1) // step * step, math.ceil((last + 1) / step) * step
        self.ticks = range(self.first, self.last + 1, step)
        self.zone = zone

    def labels(self) -> Markup:
        lefts = {tick: f"left:{self._at(tick):.2f}%" for tick in self.ticks}
        labels = (tag("span", clock_time(tick, self.zone), style=left) for tick, left in lefts.items())
        return tag("div", labels, class_="track")

    def row(self, patient: Patient, runs: int) -> Markup:
        marks = [*self._marks(patient.pickup, "pickup"), *self._marks(patient.dropoff, "dropoff")]
        if patient.pickup.actual and patient.dropoff.actual:
            marks.insert(0, self._bar("ride", patient.pickup.actual[1], patient.dropoff.actual[1]))
        story = "\n".join(
            f"{name}: promised {promised}, happened {happened}"
            for name, promised, happened in text.promises(patient)
        )
        return tag(
            "div",
            tag("span", text.who(patient), class_="who", title=text.who(patient)),
            tag("div", marks, class_="track", title=story, role="img", aria_label=story),
            chance_cell("span", patient.on_time, runs),
            chance_cell("span", patient.all_kept, runs),
            class_="row",
        )

    def _marks(self, timing: Timing, kind: str) -> Iterator[Markup]:
        opens, closes = timing.promised
        if opens and closes:
            yield self._bar(f"window {kind}", opens, closes)
        elif opens:
            yield self._span(f"window {kind} from", to_ms(opens), to_ms(opens) + self.ticks.step)
        elif closes:
            yield self._span(f"window {kind} until", to_ms(closes) - self.ticks.step, to_ms(closes))
        if timing.actual is None:
            return
        low, middle, high = timing.actual
        yield self._bar(f"spread {kind}", low, high)
        if closes and high > closes:
            yield self._bar(f"spread {kind} late", max(low, closes), high)
        yield self._bar(f"median {kind}{' late' if closes and middle > closes else ''}", middle, middle)

    def _bar(self, kind: str, begins: datetime, ends: datetime) -> Markup:
        return self._span(kind, to_ms(begins), to_ms(ends))

    def _span(self, kind: str, begins: int, ends: int) -> Markup:
        left = self._at(begins)
        return tag("i", class_=kind, style=f"left:{left:.2f}%;width:{self._at(ends) - left:.2f}%")

    def _at(self, time: int) -> float:
        return min(100, max(0, 100 * (time - self.first) / (self.last - self.first)))
