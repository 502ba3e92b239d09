"""Departures, progress and arrivals from GPS alone.

An arrival is a halt at the stop. A red light is a halt too, so the farther from the door, the longer it must
last. `benchmarks/arrivals.py` measures the thresholds on real drives.
"""

from dataclasses import dataclass, field

from agent.core.geometry import ON_PATH_M, Spot, course_of, metres_between, metres_to_nearest
from agent.core.halts import Halt
from agent.core.inputs import Fix
from agent.core.motion import MOVING_MPS, Motion, Step, manoeuvre_ms
from agent.core.sightings import Halting, Left, Reached, Scene, Sighting, Standing, Underway
from messages.times import MINUTE, SECOND

__all__ = [
    "Halting",
    "Left",
    "Reached",
    "Scene",
    "Sighting",
    "Standing",
    "Track",
    "Underway",
    "sight",
    "sight_silence",
    "silence_due",
]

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
class Passage:
    """What has been seen in one scene."""

    key: int | None = None
    berth: Spot | None = None
    """Where the vehicle really stood, which may be some way from the stop."""
    nearest_m: float = FAR_M
    stood_at: int = 0
    stirred_at: int | None = None
    outside: Step | None = None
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
class Track:
    """One vehicle's GPS memory."""

    motion: Motion = field(default_factory=Motion)
    passage: Passage = field(default_factory=Passage)


def sight(track: Track, fix: Fix, scene: Scene) -> tuple[Sighting, ...]:
    """What this fix shows, in order. `Left` comes once, and before anything about the leg."""
    motion = track.motion
    if track.passage.key != scene.key:
        track.passage = _enter(motion, scene)
    passage, before = track.passage, motion.last
    step = motion.follow(fix)
    if step is None or motion.halt is None or step.at < scene.since:
        return ()
    ahead_m = metres_to_nearest(step.spot, scene.ahead)
    passage.closing, passage.ahead_m = ahead_m < passage.ahead_m, min(ahead_m, FAR_M)
    if scene.left and passage.left_at is None:
        passage.left_at = max(passage.stood_at, min(step.at, before.at if before else scene.since))
    halt = motion.halt if motion.stray is None and motion.halt.still else None
    arrival = _arrival(passage, halt, scene) if halt else None
    if before and not isinstance(arrival, Reached) and step.at - before.at >= UNSEEN_HALT_MS:
        arrival = _unseen_halt(passage, before, step, scene) or arrival
        passage.passed |= step.at - before.at >= DROPOUT_MS and step.metres > GROUNDS_M
    seen: tuple[Sighting, ...] = ()
    if passage.left_at is None:
        if not isinstance(arrival, Reached) and not _gone(passage, step, fix, scene):
            return _staying(passage, step, halt, scene, first=before is None) if arrival is None else ()
        passage.left_at = _departure(passage, step, scene, arrival)
        seen = (Left(passage.left_at),)
        if arrival is None and _served_from_berth(passage, scene):
            return (*seen, Reached(passage.left_at))
    passage.passed |= ahead_m <= GROUNDS_M and ahead_m < _metres_from_here(passage, step.spot, scene)
    if arrival:
        return (*seen, arrival._replace(at=max(arrival.at, passage.left_at)))
    if before is None or not scene.ahead:
        return seen
    _advance(passage, step, scene)
    return (*seen, Underway(step.at, passage.share_left))


def silence_due(track: Track, scene: Scene) -> int | None:
    """When silence would show an arrival, or None if it would show nothing.

    Phones that report by distance, and trackers wired to the ignition, fall silent on stopping. That counts
    only if the last fix was closing in on the stop, by road too, and slowly enough to stop there.
    """
    passage, last = track.passage, track.motion.last
    if last is None or passage.key != scene.key or passage.left_at is None or passage.ahead_m > GROUNDS_M:
        return None
    if passage.ahead_m > DOOR_M and not (passage.closing and passage.left_m <= 1.5 * GROUNDS_M):
        return None
    if last.speed_mps**2 > 2 * HARD_BRAKING_MPS2 * (passage.ahead_m + DOOR_M):
        return None
    if passage.ahead_m >= _metres_from_here(passage, last.spot, scene):
        return None
    return last.at + SILENT_HALT_MS


def sight_silence(track: Track, now: int, scene: Scene) -> tuple[Sighting, ...]:
    """What it shows that no fix has come by `now`."""
    due, last, halt = silence_due(track, scene), track.motion.last, track.motion.halt
    if due is None or now < due or last is None or halt is None:
        return ()
    began = halt.began if halt.still else last.at + manoeuvre_ms(track.passage.ahead_m, last.speed_mps)
    return (Reached(max(began, track.passage.left_at or scene.since)),)


def _enter(motion: Motion, scene: Scene) -> Passage:
    passage = Passage(scene.key, stood_at=scene.since)
    if motion.last and motion.halt and motion.last.at >= scene.since - RECENT_MS:
        if motion.halt.still and motion.halt.began <= scene.since + RECENT_MS:
            passage.berth = motion.halt.centre
        passage.nearest_m = min(FAR_M, _metres_from_here(passage, motion.last.spot, scene))
    return passage


def _metres_from_here(passage: Passage, spot: Spot, scene: Scene) -> float:
    return metres_to_nearest(spot, (*scene.here, passage.berth) if passage.berth else scene.here)


def _halt_needed_ms(metres: float, dwell_ms: int) -> int:
    at_door = min(max(dwell_ms // 2, SHORTEST_HALT_MS), SURE_HALT_MS)
    if metres <= DOOR_M:
        return at_door
    return at_door + NEAR_EXTRA_MS if metres <= NEAR_M else GROUNDS_HALT_MS


def _arrival(passage: Passage, halt: Halt, scene: Scene) -> Halting | Reached | None:
    centre = halt.centre
    ahead_m = metres_to_nearest(centre, scene.ahead)
    here_m = _metres_from_here(passage, centre, scene)
    lasted = halt.last_at - max(halt.first_at, passage.left_at or passage.stood_at)
    next_door = passage.left_at is not None and ahead_m <= DOOR_M and _short_leg(scene)
    if ahead_m <= GROUNDS_M and (ahead_m < here_m or next_door):
        needed = _halt_needed_ms(ahead_m, scene.dwell_ms)
        # The device's own zero rules out a crawl, so less time is needed to be as sure.
        idled = 0 if halt.idle_since is None else min(lasted, halt.last_at - halt.idle_since)
        if lasted >= needed or (ahead_m <= DOOR_M and idled >= needed // 2):
            return Reached(halt.began)
        if ahead_m <= NEAR_M:
            return Halting(halt.began)
    if lasted >= (SKIP_HALT_MS if passage.passed else BLIND_SKIP_HALT_MS) and ahead_m > NEAR_M:
        for skipped, spot in enumerate(scene.beyond, 1):
            if metres_between(centre, spot) <= NEAR_M and (passage.passed or here_m > GROUNDS_M):
                return Reached(halt.began, skipped)
    return None


def _unseen_halt(passage: Passage, before: Step, step: Step, scene: Scene) -> Reached | None:
    """Two fixes close by the stop, with far more time between them than the drive takes."""
    coming_m = metres_to_nearest(before.spot, scene.ahead)
    if max(coming_m, passage.ahead_m) > GROUNDS_M or passage.left_at is None or before.at < passage.left_at:
        return None
    by_the_door = passage.ahead_m <= NEAR_M or coming_m + passage.ahead_m <= step.metres + NEAR_M
    if not by_the_door or passage.ahead_m >= _metres_from_here(passage, step.spot, scene):
        return None
    began = before.at + manoeuvre_ms(coming_m, before.speed_mps)
    ended = step.at - manoeuvre_ms(passage.ahead_m, before.speed_mps)
    return Reached(began) if ended - began >= UNSEEN_HALT_MS else None


def _gone(passage: Passage, step: Step, fix: Fix, scene: Scene) -> bool:
    """One fix away from the stop may be an echo off a building, so it takes two, or the device's speed."""
    here_m = _metres_from_here(passage, step.spot, scene)
    passage.nearest_m = min(passage.nearest_m, here_m)
    if not scene.here or here_m <= max(NEAR_M + (fix.accuracy_m or 0.0), passage.nearest_m + DOOR_M):
        passage.outside = None
        return False
    first = passage.outside = passage.outside or step
    if passage.nearest_m > GROUNDS_M and not _on_the_way(passage, step, scene):
        return False  # It has not been seen at the stop, and may be coming to it.
    return (
        (fix.speed_mps or 0.0) >= MOVING_MPS
        or here_m >= _metres_from_here(passage, first.spot, scene) + RECEDING_M + (fix.accuracy_m or 0.0)
        or (here_m > GROUNDS_M and step.at - first.at >= RECENT_MS)
    )


def _on_the_way(passage: Passage, step: Step, scene: Scene) -> bool:
    course = course_of(scene.path) if scene.path else None
    if course and course.match(step.spot, 0.0, 0.0).aside_m <= ON_PATH_M:
        return True
    return passage.closing and passage.ahead_m < metres_to_nearest(scene.here[0], scene.ahead)


def _staying(
    passage: Passage, step: Step, halt: Halt | None, scene: Scene, *, first: bool
) -> tuple[Sighting, ...]:
    """`Standing`, if the fix shows that."""
    if halt or (first and step.speed_mps < MOVING_MPS) or step.speed_mps < MOVING_MPS / 4:
        spot = halt.centre if halt else step.spot
        here_m = _metres_from_here(passage, spot, scene)
        if here_m <= (GROUNDS_M if halt else NEAR_M) and here_m <= metres_to_nearest(spot, scene.ahead):
            if halt and passage.berth is None:
                passage.berth = spot
            passage.stood_at, passage.stirred_at = step.at, None
            return (Standing(step.at),)
    if passage.stirred_at is None:
        passage.stirred_at = step.at
    return ()


def _departure(passage: Passage, step: Step, scene: Scene, arrival: Halting | Reached | None) -> int:
    first = passage.outside or step
    metres = metres_to_nearest(first.spot, (passage.berth,) if passage.berth else scene.here)
    latest = min(first.at, arrival.at) if arrival else first.at
    estimate = latest - manoeuvre_ms(min(metres, FAR_M), max(step.speed_mps, first.speed_mps))
    if passage.stirred_at is not None:
        estimate = min(estimate, passage.stirred_at)
    return max(estimate, passage.stood_at)


def _short_leg(scene: Scene) -> bool:
    course = course_of(scene.path) if scene.path else None
    return course is None or course.metres <= GROUNDS_M


def _served_from_berth(passage: Passage, scene: Scene) -> bool:
    """The next stop was at the door of the same halt, and the vehicle has now left both."""
    if passage.berth is None or passage.ahead_m <= DOOR_M or passage.closing:
        return False
    return metres_to_nearest(passage.berth, scene.ahead) <= DOOR_M and _short_leg(scene)


def _advance(passage: Passage, step: Step, scene: Scene) -> None:
    driven_m = metres_to_nearest(step.spot, (passage.matched,) if passage.matched else scene.here)
    if passage.matched and driven_m < REMATCH_M:
        return
    passage.matched = step.spot
    if scene.path and (course := course_of(scene.path)):
        passage.along_m, aside_m = course.match(step.spot, passage.along_m, min(driven_m, course.metres))
        whole_m = course.metres
        passage.left_m = whole_m - passage.along_m + (aside_m if aside_m > ON_PATH_M else 0.0)
    else:
        whole_m = metres_to_nearest(scene.here[0], scene.ahead) if scene.here else 0.0
        passage.left_m = passage.ahead_m
    passage.share_left = passage.left_m / whole_m if passage.left_m < whole_m else 1.0
