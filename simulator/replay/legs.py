"""The legs that a journal saw driven, for calibration."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.journal.postgres_url import State
from messages.errors import InputError
from messages.times import SECOND, to_instant
from planner.calibration.model import DrivenLeg
from planner.exports.spreadsheets import csv_bytes
from simulator.replay.observations import ARRIVAL_ASSUMED, DEPARTURE_ASSUMED
from simulator.replay.rerun import RecordedDay, Rerun
from simulator.replay.sources import no_such_day

REHEARSED = "driven in a rehearsal"
PACED = "the driver was told when to arrive, so it does not measure the traffic"
ESTIMATED = "a live change could only estimate its length"
NO_LENGTH = "its two places are at one junction"


class LoggedLeg(NamedTuple):
    driven: DrivenLeg
    vehicle: str
    rehearsal: bool


@dataclass
class LegLog:
    source: str
    legs: list[LoggedLeg] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def account(self) -> list[str]:
        """What was kept, and what was left out and why."""
        rehearsed = sum(leg.rehearsal for leg in self.legs)
        kept = f"{len(self.legs):,} of {len(self.legs) + self.left_out.total():,} legs kept"
        lines = [kept + (f", {rehearsed:,} of them from rehearsals and not real" if rehearsed else "")]
        lines += (f"{count:,} left out: {reason}" for reason, count in self.left_out.most_common())
        return [*self.notes, *(f"{self.source}: {line}" for line in lines)]

    def require_legs(self) -> None:
        if self.legs:
            return
        cures = []
        if self.left_out[REHEARSED]:
            cures.append("add --rehearsals to take simulated legs all the same")
        if self.left_out[DEPARTURE_ASSUMED] or self.left_out[ARRIVAL_ASSUMED]:
            cures.append("drivers must send GPS, or `departed` as well as `arrived`")
        verdict = "; ".join([f"{self.source}: has no leg that was really observed", *cures])
        raise InputError("\n".join([*self.account(), verdict]))

    def table(self) -> bytes:
        rows = (
            (departed.isoformat(timespec="milliseconds"), *measures, vehicle, "yes" if rehearsal else "no")
            for (departed, *measures), vehicle, rehearsal in self.legs
        )
        return csv_bytes([(*DrivenLeg._fields, "vehicle", "rehearsal"), *rows])


def log_legs(
    source: State, fleet: str | None = None, *, date: dt.date | None = None, rehearsals: bool = False
) -> LegLog:
    """From a state folder, a journal or a recording, in the order in which they were driven."""
    rerun, log, dates = Rerun(fleet), LegLog(str(source)), set()
    for day in rerun.days(source):
        dates.add(day.plan.scenario.date)
        # A day that was begun and never heard of again has no legs to account for.
        if day.observed.has_activity and date in (None, day.plan.scenario.date):
            log.left_out += day.observed.left_out
            log.legs += _legs_of(day, log.left_out, rehearsals)
    if date is not None and date not in dates:
        raise no_such_day(date, dates, str(source))
    log.legs.sort(key=lambda leg: leg.driven.departed_at.timestamp())
    log.notes = rerun.notes
    if rerun.differences:
        log.notes.append(f"{source}: does not replay to its own decisions; `ridebound replay` shows where")
    return log


def _legs_of(day: RecordedDay, left_out: Counter[str], rehearsals: bool) -> Iterator[LoggedLeg]:
    for vehicle, origin, stop, leg, departed, arrived in day.observed.legs:
        # With no map, the way to and from a breakdown is put at half a leg, of any time down to none.
        roadside = leg.seconds[0] == 0 and not day.plan.scenario.places.keys() >= {origin.place, stop.place}
        if day.rehearsal and not rehearsals:
            left_out[REHEARSED] += 1
        elif leg.metres == 0 or not leg.contingent:
            left_out[PACED if leg.metres else NO_LENGTH] += 1
        elif leg.through or roadside:
            left_out[ESTIMATED] += 1
        else:
            at, seconds = to_instant(departed, day.plan.scenario.zone), (arrived - departed) / SECOND
            driven = DrivenLeg(at, leg.metres, seconds, *leg.districts, leg.free_flow_s)
            yield LoggedLeg(driven, vehicle, day.rehearsal)
