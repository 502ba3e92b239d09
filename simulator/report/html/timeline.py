"""Promised against actual times: a chart for each vehicle, with a row for each patient."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

from messages.times import MINUTE, clock_time, to_ms
from simulator.report import text
from simulator.report.html.markup import Markup, tag
from simulator.report.model import Chance, Patient, Timing

TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240, 480)
MOST_TICKS = 12
# An open or very wide window is cut off this far from what happened.
MARGIN = 30 * MINUTE


def chance_cell(name: str, chance: Chance, runs: int) -> Markup:
    if runs == 1:
        return tag(name, "yes" if chance.share else "no", class_=f"chance {text.grade(chance)}")
    error = tag("small", text.interval(chance))
    return tag(name, tag("b", text.percent(chance.share)), error, class_=f"chance {text.grade(chance)}")


def timeline(patients: Sequence[Patient], runs: int, zone: tzinfo) -> Markup:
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
        return tag(
            "div",
            (
                tag("span", clock_time(tick, self.zone), style=f"left:{self._at(tick):.2f}%")
                for tick in self.ticks
            ),
            class_="track",
        )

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
