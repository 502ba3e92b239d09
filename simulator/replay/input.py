"""The day to be replayed, whether it comes from journals or from tracks."""

import datetime as dt
from collections.abc import Callable, Collection, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from agent.core import Input
from agent.journal.postgres_url import State
from messages.errors import InputError
from messages.plan import Plan, Stop
from messages.schedules import Alert
from simulator.replay.gpx import read_gpx
from simulator.replay.observations import ObservedDay, SeenLeg
from simulator.replay.outcome import Comparison
from simulator.replay.placing import Alignment, place_tracks
from simulator.replay.playback import play, shift_to_day, shifted
from simulator.replay.rerun import RecordedDay, Rerun, unlike_plans
from simulator.replay.sources import kind_of, listed, no_such_day
from simulator.replay.tracks import MAX_POINTS, RecordedTrack
from simulator.traffic import Typical


class RecordedTraffic(Typical):
    """A leg takes as long as it did on the day, or as a drive between the same places did, or is typical."""

    def __init__(self, plan: Plan, observed: ObservedDay, vehicles: Collection[str], shift: int) -> None:
        """`shift` moves the recorded day to the plan's."""
        self._ready = {trip: time + shift for trip, time in observed.day.ready.items()}
        between: dict[tuple[str, str], list[SeenLeg]] = {}
        for seen in observed.legs:
            between.setdefault((seen.origin.place, seen.stop.place), []).append(seen)
        self.recorded: dict[tuple[str, str], int] = {}
        self.typical = 0
        """How many legs of these vehicles have no recorded time."""
        for route in plan.routes:
            for before, stop in pairwise(route.stops if route.vehicle in vehicles else ()):
                if alike := between.get((before.place, stop.place)):
                    seen = max(alike, key=lambda it: (it.stop.id == stop.id, it.vehicle == route.vehicle))
                    self.recorded[route.vehicle, stop.id] = seen.arrived - seen.departed
                elif stop.leg is not None:
                    self.typical += 1

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        return self.recorded.get((vehicle, stop.id)) or super().leg_ms(vehicle, stop, departed)

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return self._ready.get(trip) or super().ready_at(trip, earliest, latest)


PLAN_DIFFERENCES_SHOWN = 5


class ReplayInput(NamedTuple):
    inputs: list[Input]
    """What vehicles and the desk sent, on the plan's day."""
    vehicles: list[str]
    """Those that it covers."""
    observed: ObservedDay
    """What the core made of the inputs, with the plan."""
    alerts: list[Alert]
    traffic: RecordedTraffic
    comparison: Comparison | None
    changed: bool = False
    """The recorded day had live changes."""


def from_journals(
    plan: Plan, sources: Sequence[State], date: dt.date | None, notes: list[str]
) -> ReplayInput:
    """Every day is compared with its own decisions, and the one that goes with `plan` is kept."""
    rerun = Rerun(plan.scenario.fleet, notes)
    day, own = _day_for(plan, rerun, sources, date)
    recorded = day.plan.scenario
    if rerun.begun.total() > 1 or day.rehearsal:
        kind, times = "a rehearsal" if day.rehearsal else "the day", rerun.begun[recorded.date]
        notes.append(
            f"{day.source}: the limits are judged on {kind} of {recorded.date}, from record {day.sequence}"
            + f"; that date was begun {times:,} times, and this is the one that was driven"
            * (times > 1 and _stops_made(day) > 0)
        )
    inputs, observed, alerts, by = day.inputs, day.observed, day.alerts, 0
    if not own:
        notes.append(
            f"{day.source}: was recorded with another plan, so its decisions cannot come out the same; "
            "its messages were put to this plan instead"
        )
        rerun.differ(
            day.source, day.sequence, "begin", islice(unlike_plans(day.plan, plan), PLAN_DIFFERENCES_SHOWN)
        )
        by = shift_to_day(
            inputs[len(inputs) // 2].now if inputs else recorded.midnight, recorded.date, plan.scenario
        )
        inputs = shifted(inputs, by)
        observed, alerts = play(plan, inputs)
        if observed.unanswered:
            notes.append(
                f"commands that would change the routes were not carried out: {observed.unanswered:,}; "
                "they need a search, which an agent makes if you add --broker"
            )
    comparison = Comparison(
        days=len(rerun.begun),
        **{name: rerun.counts[name] for name in ("inputs", "decisions", "differences")},
        first_differences=rerun.differences,
    )
    traffic = RecordedTraffic(plan, day.observed, [route.vehicle for route in plan.routes], by)
    vehicles = [route.vehicle for route in observed.plan.routes]
    return ReplayInput(
        inputs, vehicles, observed, alerts, traffic, comparison, day.observed.plan is not day.plan
    )


def read_tracks(
    sources: Sequence[Path], read_table: Callable[[Path], list[RecordedTrack]], notes: list[str]
) -> list[RecordedTrack]:
    tracks: list[RecordedTrack] = []
    for source in sources:
        tracks += read_gpx(source, notes) if kind_of(source) == "gpx" else read_table(source)
        if sum(len(track.points) for track in tracks) > MAX_POINTS:
            raise InputError(
                f"{source}: passes the limit of {MAX_POINTS:,} positions in all; give fewer files"
            )
    return tracks


def from_tracks(
    plan: Plan,
    tracks: Sequence[RecordedTrack],
    choices: Sequence[str],
    alignment: Alignment | None,
    notes: list[str],
) -> ReplayInput:
    inputs, vehicles = place_tracks(plan, tracks, choices, alignment, notes)
    observed, alerts = play(plan, inputs)
    if untracked := len(plan.routes) - len(vehicles):
        notes.append(
            f"{untracked:,} of the plan's {len(plan.routes):,} vehicles have no track, and are not judged"
        )
    if observed.day.ready:
        notes.append(
            "a track does not show when a patient was ready, so that is taken to be when they boarded"
        )
    alerts = [alert for alert in alerts if alert.vehicle in vehicles]
    return ReplayInput(inputs, vehicles, observed, alerts, RecordedTraffic(plan, observed, vehicles, 0), None)


def _day_for(
    plan: Plan, rerun: Rerun, sources: Sequence[State], date: dt.date | None
) -> tuple[RecordedDay, bool]:
    """The best match, and whether its date was begun with this very plan."""
    best: tuple[tuple[bool, bool, bool, bool, int, bool], RecordedDay] | None = None
    dates, driven, was_loaded = set(), set(), False
    for day in (day for source in sources for day in rerun.days(source)):
        when, made = day.plan.scenario.date, _stops_made(day)
        dates.add(when)
        driven |= {when} if made else set()
        same_date = when == plan.scenario.date
        own = same_date and next(unlike_plans(day.plan, plan), None) is None
        was_loaded |= own
        # Of a date's real loads, all but the one that got furthest were abandoned.
        rank = (same_date, made > 0, not day.rehearsal, own and day.rehearsal, made, own)
        if date in (None, when) and (best is None or rank >= best[0]):
            best = rank, day
    if best is None:
        raise no_such_day(date or plan.scenario.date, dates, str(sources[0]))
    (same_date, *_, is_own), day = best
    if date is None and not same_date and len(driven) > 1:
        raise InputError(
            f"{sources[0]}: has no day {plan.scenario.date}, which the plan is for; "
            f"choose one of {listed(driven)} with --day"
        )
    if same_date and was_loaded and not is_own:
        rerun.notes.append(f"{day.source}: this plan was abandoned for another, by which the day is judged")
    return day, same_date and was_loaded


def _stops_made(day: RecordedDay) -> int:
    return sum(visit.arrived is not None for visits in day.observed.day.visits.values() for visit in visits)
