"""What the core tells the tracker, and what the tracker answers. Times are milliseconds since the epoch."""

from typing import NamedTuple

from agent.core.geometry import Spot


class Scene(NamedTuple):
    """What the core believes. A new scene comes with each stop."""

    key: int
    """Changes when the stop or the leg changes."""
    since: int
    """When the vehicle arrived at the stop. Nothing is sighted before it."""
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


Sighting = Standing | Left | Underway | Halting | Reached
