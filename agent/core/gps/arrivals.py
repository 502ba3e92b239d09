"""Departures, progress and arrivals from GPS alone.

An arrival is a halt at the stop. A red light is a halt too, so the farther from the door, the longer it must
last. `benchmarks/arrivals.py` measures the thresholds on real drives.
"""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from agent.core.gps.fixes import MOVING_MPS, AcceptedFix, Halt, Motion, manoeuvre_ms
from agent.core.inputs import Fix
from messages.base import stored_as
from messages.geometry import ON_PATH_M, Spot, metres_between, metres_to_nearest, polyline_of
from messages.times import MINUTE, SECOND


class StopContext(NamedTuple):
    """What the core believes. A new one comes with each stop."""

    key: int
    """Changes when the stop or the leg changes."""
    since: int
    """When the vehicle arrived at the stop. Nothing is detected before it."""
    here: tuple[Spot, ...]
    """The stop where it stands or that it last left: the place, and the junction it snapped to."""
    left: bool
    """The departure from `here` is confirmed, by the driver or by GPS."""
    ahead: tuple[Spot, ...]
    """The next stop at another place. Empty at the end."""
    beyond: tuple[Spot, ...]
    """One spot for each of the following few stops, to notice a missed one."""
    path: str | None
    """An encoded polyline from `here` to `ahead`."""
    dwell_ms: int
    """The planned boarding or alighting time at the stop ahead."""


class Standing(NamedTuple):
    """Still at `here`."""

    at: int


class Left(NamedTuple):
    """Gone from `here`. `at` is the best estimate of the moment."""

    at: int


class Underway(NamedTuple):
    at: int
    share_left: float
    """How much of the leg remains, from 1 to 0."""


class Halting(NamedTuple):
    """Stopped at the stop ahead since `at`, but not yet for long enough to be sure."""

    at: int


class Reached(NamedTuple):
    """An arrival, dated back to when the halt began."""

    at: int
    skipped: int = 0
    """If not 0, the vehicle is at `beyond[skipped - 1]`."""


GpsEvent = Standing | Left | Underway | Halting | Reached


DOOR_M = 30.0
NEAR_M = 60.0
GROUNDS_M = 130.0

SHORTEST_HALT_MS = 10 * SECOND
SURE_HALT_MS = 30 * SECOND
NEAR_EXTRA_MS = 30 * SECOND
GROUNDS_HALT_MS = 3 * MINUTE
SKIP_HALT_MS = 90 * SECOND
BLIND_SKIP_HALT_MS = 5 * MINUTE
SILENT_HALT_MS = 90 * SECOND
UNSEEN_HALT_MS = 40 * SECOND

RECENT_MS = 30 * SECOND
DROPOUT_MS = 2 * MINUTE
RECEDING_M = 15.0
REMATCH_M = 20.0
HARD_BRAKING_MPS2 = 3.0
FAR_M = 1e9


@dataclass(slots=True)
class LegState:
    """What has been seen since the vehicle reached its last stop."""

    key: int | None = None
    berth: Spot | None = None
    """Where the vehicle really stood, which may be some way from the stop."""
    nearest_m: float = FAR_M
    stood_at: int = 0
    stirred_at: int | None = None
    outside: AcceptedFix | None = None
    """The first of the latest run of fixes away from the stop."""
    left_at: int | None = None
    matched: Spot | None = None
    along_m: float = 0.0
    left_m: float = FAR_M
    share_left: float = 1.0
    ahead_m: float = FAR_M
    closing: bool = False
    passed: bool = False
    """It has been by the stop ahead, or may have been while no fixes came."""


@dataclass(slots=True)
class GpsState:
    """One vehicle's GPS memory."""

    motion: Motion = field(default_factory=Motion)
    leg: Annotated[LegState, stored_as("passage")] = field(default_factory=LegState)


def detect(gps: GpsState, fix: Fix, context: StopContext) -> tuple[GpsEvent, ...]:
    """What this fix shows, in order. `Left` comes once, and before anything about the leg."""
    motion = gps.motion
    if gps.leg.key != context.key:
        gps.leg = _enter(motion, context)
    leg, before = gps.leg, motion.last
    step = motion.follow(fix)
    if step is None or motion.halt is None or step.at < context.since:
        return ()
    ahead_m = metres_to_nearest(step.spot, context.ahead)
    leg.closing, leg.ahead_m = ahead_m < leg.ahead_m, min(ahead_m, FAR_M)
    if context.left and leg.left_at is None:
        leg.left_at = max(leg.stood_at, min(step.at, before.at if before else context.since))
    halt = motion.halt if motion.stray is None and motion.halt.still else None
    arrival = _arrival(leg, halt, context) if halt else None
    if before and not isinstance(arrival, Reached) and step.at - before.at >= UNSEEN_HALT_MS:
        arrival = _unseen_halt(leg, before, step, context) or arrival
        leg.passed |= step.at - before.at >= DROPOUT_MS and step.metres > GROUNDS_M
    seen: tuple[GpsEvent, ...] = ()
    if leg.left_at is None:
        if not isinstance(arrival, Reached) and not _gone(leg, step, fix, context):
            return _staying(leg, step, halt, context, first=before is None) if arrival is None else ()
        leg.left_at = _departure(leg, step, context, arrival)
        seen = (Left(leg.left_at),)
        if arrival is None and _served_from_berth(leg, context):
            return (*seen, Reached(leg.left_at))
    leg.passed |= ahead_m <= GROUNDS_M and ahead_m < _metres_from_here(leg, step.spot, context)
    if arrival:
        return (*seen, arrival._replace(at=max(arrival.at, leg.left_at)))
    if before is None or not context.ahead:
        return seen
    _advance(leg, step, context)
    return (*seen, Underway(step.at, leg.share_left))


def silence_due(gps: GpsState, context: StopContext) -> int | None:
    """When silence would show an arrival, or None if it would show nothing.

    Phones that report by distance, and trackers wired to the ignition, fall silent on stopping. That counts
    only if the last fix was closing in on the stop, by road too, and slowly enough to stop there.
    """
    leg, last = gps.leg, gps.motion.last
    if last is None or leg.key != context.key or leg.left_at is None or leg.ahead_m > GROUNDS_M:
        return None
    if leg.ahead_m > DOOR_M and not (leg.closing and leg.left_m <= 1.5 * GROUNDS_M):
        return None
    if last.speed_mps**2 > 2 * HARD_BRAKING_MPS2 * (leg.ahead_m + DOOR_M):
        return None
    if leg.ahead_m >= _metres_from_here(leg, last.spot, context):
        return None
    return last.at + SILENT_HALT_MS


def detect_in_silence(gps: GpsState, now: int, context: StopContext) -> tuple[GpsEvent, ...]:
    """What it shows that no fix has come by `now`."""
    due, last, halt = silence_due(gps, context), gps.motion.last, gps.motion.halt
    if due is None or now < due or last is None or halt is None:
        return ()
    began = halt.began if halt.still else last.at + manoeuvre_ms(gps.leg.ahead_m, last.speed_mps)
    return (Reached(max(began, gps.leg.left_at or context.since)),)


def _enter(motion: Motion, context: StopContext) -> LegState:
    leg = LegState(context.key, stood_at=context.since)
    if motion.last and motion.halt and motion.last.at >= context.since - RECENT_MS:
        if motion.halt.still and motion.halt.began <= context.since + RECENT_MS:
            leg.berth = motion.halt.centre
        leg.nearest_m = min(FAR_M, _metres_from_here(leg, motion.last.spot, context))
    return leg


def _metres_from_here(leg: LegState, spot: Spot, context: StopContext) -> float:
    return metres_to_nearest(spot, (*context.here, leg.berth) if leg.berth else context.here)


def _halt_needed_ms(metres: float, dwell_ms: int) -> int:
    at_door = min(max(dwell_ms // 2, SHORTEST_HALT_MS), SURE_HALT_MS)
    if metres <= DOOR_M:
        return at_door
    return at_door + NEAR_EXTRA_MS if metres <= NEAR_M else GROUNDS_HALT_MS


def _arrival(leg: LegState, halt: Halt, context: StopContext) -> Halting | Reached | None:
    centre = halt.centre
    ahead_m = metres_to_nearest(centre, context.ahead)
    here_m = _metres_from_here(leg, centre, context)
    lasted = halt.last_at - max(halt.first_at, leg.left_at or leg.stood_at)
    next_door = leg.left_at is not None and ahead_m <= DOOR_M and _short_leg(context)
    if ahead_m <= GROUNDS_M and (ahead_m < here_m or next_door):
        needed = _halt_needed_ms(ahead_m, context.dwell_ms)
        # The device's own zero rules out a crawl, so less time is needed to be as sure.
        idled = 0 if halt.idle_since is None else min(lasted, halt.last_at - halt.idle_since)
        if lasted >= needed or (ahead_m <= DOOR_M and idled >= needed // 2):
            return Reached(halt.began)
        if ahead_m <= NEAR_M:
            return Halting(halt.began)
    if lasted >= (SKIP_HALT_MS if leg.passed else BLIND_SKIP_HALT_MS) and ahead_m > NEAR_M:
        for skipped, spot in enumerate(context.beyond, 1):
            if metres_between(centre, spot) <= NEAR_M and (leg.passed or here_m > GROUNDS_M):
                return Reached(halt.began, skipped)
    return None


def _unseen_halt(
    leg: LegState, before: AcceptedFix, step: AcceptedFix, context: StopContext
) -> Reached | None:
    """Two fixes close by the stop, with far more time between them than the drive takes."""
    coming_m = metres_to_nearest(before.spot, context.ahead)
    if max(coming_m, leg.ahead_m) > GROUNDS_M or leg.left_at is None or before.at < leg.left_at:
        return None
    by_the_door = leg.ahead_m <= NEAR_M or coming_m + leg.ahead_m <= step.metres + NEAR_M
    if not by_the_door or leg.ahead_m >= _metres_from_here(leg, step.spot, context):
        return None
    began = before.at + manoeuvre_ms(coming_m, before.speed_mps)
    ended = step.at - manoeuvre_ms(leg.ahead_m, before.speed_mps)
    return Reached(began) if ended - began >= UNSEEN_HALT_MS else None


def _gone(leg: LegState, step: AcceptedFix, fix: Fix, context: StopContext) -> bool:
    """One fix away from the stop may be an echo off a building, so it takes two, or the device's speed."""
    here_m = _metres_from_here(leg, step.spot, context)
    leg.nearest_m = min(leg.nearest_m, here_m)
    if not context.here or here_m <= max(NEAR_M + (fix.accuracy_m or 0.0), leg.nearest_m + DOOR_M):
        leg.outside = None
        return False
    first = leg.outside = leg.outside or step
    if leg.nearest_m > GROUNDS_M and not _on_the_way(leg, step, context):
        return False  # It has not been seen at the stop, and may be coming to it.
    return (
        (fix.speed_mps or 0.0) >= MOVING_MPS
        or here_m >= _metres_from_here(leg, first.spot, context) + RECEDING_M + (fix.accuracy_m or 0.0)
        or (here_m > GROUNDS_M and step.at - first.at >= RECENT_MS)
    )


def _on_the_way(leg: LegState, step: AcceptedFix, context: StopContext) -> bool:
    line = polyline_of(context.path) if context.path else None
    if line and line.match(step.spot, 0.0, 0.0).aside_m <= ON_PATH_M:
        return True
    return leg.closing and leg.ahead_m < metres_to_nearest(context.here[0], context.ahead)


def _staying(
    leg: LegState, step: AcceptedFix, halt: Halt | None, context: StopContext, *, first: bool
) -> tuple[GpsEvent, ...]:
    """`Standing`, if the fix shows that."""
    if halt or (first and step.speed_mps < MOVING_MPS) or step.speed_mps < MOVING_MPS / 4:
        spot = halt.centre if halt else step.spot
        here_m = _metres_from_here(leg, spot, context)
        if here_m <= (GROUNDS_M if halt else NEAR_M) and here_m <= metres_to_nearest(spot, context.ahead):
            if halt and leg.berth is None:
                leg.berth = spot
            leg.stood_at, leg.stirred_at = step.at, None
            return (Standing(step.at),)
    if leg.stirred_at is None:
        leg.stirred_at = step.at
    return ()


def _departure(
    leg: LegState, step: AcceptedFix, context: StopContext, arrival: Halting | Reached | None
) -> int:
    first = leg.outside or step
    metres = metres_to_nearest(first.spot, (leg.berth,) if leg.berth else context.here)
    latest = min(first.at, arrival.at) if arrival else first.at
    estimate = latest - manoeuvre_ms(min(metres, FAR_M), max(step.speed_mps, first.speed_mps))
    if leg.stirred_at is not None:
        estimate = min(estimate, leg.stirred_at)
    return max(estimate, leg.stood_at)


def _short_leg(context: StopContext) -> bool:
    line = polyline_of(context.path) if context.path else None
    return line is None or line.metres <= GROUNDS_M


def _served_from_berth(leg: LegState, context: StopContext) -> bool:
    """The next stop was at the door of the same halt, and the vehicle has now left both."""
    if leg.berth is None or leg.ahead_m <= DOOR_M or leg.closing:
        return False
    return metres_to_nearest(leg.berth, context.ahead) <= DOOR_M and _short_leg(context)


def _advance(leg: LegState, step: AcceptedFix, context: StopContext) -> None:
    driven_m = metres_to_nearest(step.spot, (leg.matched,) if leg.matched else context.here)
    if leg.matched and driven_m < REMATCH_M:
        return
    leg.matched = step.spot
    if context.path and (line := polyline_of(context.path)):
        leg.along_m, aside_m = line.match(step.spot, leg.along_m, min(driven_m, line.metres))
        whole_m = line.metres
        leg.left_m = whole_m - leg.along_m + (aside_m if aside_m > ON_PATH_M else 0.0)
    else:
        whole_m = metres_to_nearest(context.here[0], context.ahead) if context.here else 0.0
        leg.left_m = leg.ahead_m
    leg.share_left = leg.left_m / whole_m if leg.left_m < whole_m else 1.0
