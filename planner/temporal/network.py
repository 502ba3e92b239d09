"""A Simple Temporal Network with Uncertainty (STNU), as its author wrote it."""

from collections.abc import Iterable
from operator import index
from typing import NamedTuple

Z = "Z"


class Constraint(NamedTuple):
    """`low <= target - source <= high`, where None is no bound. `kind` and `owner` are free labels."""

    source: str
    target: str
    low: int | None
    high: int | None
    kind: str = ""
    owner: str = ""


class Link(NamedTuple):
    """`contingent` happens between `low` and `high` after `activation`, at a time that nobody chooses."""

    activation: str
    contingent: str
    low: int
    high: int
    kind: str = ""
    owner: str = ""


class Network:
    """Time points, constraints and contingent links. Every point is at or after `Z`, which is at 0.

    Bounds are whole numbers. `decimals` says that they count units of `10 ** -decimals`, and matters
    only when they are printed.
    """

    def __init__(
        self,
        constraints: Iterable[Constraint] = (),
        links: Iterable[Link] = (),
        points: Iterable[str] = (),
        *,
        decimals: int = 0,
    ) -> None:
        self.decimals = decimals
        self._points = dict.fromkeys((Z, *points))
        self._constraints: list[Constraint] = []
        self._links: dict[str, Link] = {}
        self._ancestors: dict[str, str] = {}
        for source, target, low, high, kind, owner in constraints:
            self.require(source, target, low, high, kind=kind, owner=owner)
        for activation, contingent, low, high, kind, owner in links:
            self.link(activation, contingent, low, high, kind=kind, owner=owner)

    @property
    def points(self) -> tuple[str, ...]:
        """Z, and then the others in the order in which they were first named."""
        return tuple(self._points)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(self._constraints)

    @property
    def links(self) -> tuple[Link, ...]:
        return tuple(self._links.values())

    def require(
        self,
        source: str,
        target: str,
        low: int | None = None,
        high: int | None = None,
        *,
        kind: str = "",
        owner: str = "",
    ) -> Constraint:
        """Add `low <= target - source <= high`."""
        low, high = (None if low is None else index(low)), (None if high is None else index(high))
        constraint = Constraint(source, target, low, high, kind, owner)
        self._points[source] = self._points[target] = None
        self._constraints.append(constraint)
        return constraint

    def link(
        self, activation: str, contingent: str, low: int, high: int, *, kind: str = "", owner: str = ""
    ) -> Link:
        """Add a contingent link. Raises ValueError for one that no STNU can have."""
        link = Link(activation, contingent, index(low), index(high), kind, owner)
        name = f"the link from {activation!r} to {contingent!r}"
        if low < 0:
            raise ValueError(f"{name} has a negative lower bound; a duration is 0 or more")
        if low > high:
            raise ValueError(f"{name} has its lower bound above its upper bound; swap them")
        if contingent == Z:
            raise ValueError(f"{name} ends at Z, which is fixed at 0; rename the point")
        if contingent in self._links:
            raise ValueError(f"{name} ends where another link ends; give each link its own end")
        origin = self._origin(activation)
        if origin == contingent:
            raise ValueError(f"{name} closes a circle of links, so none could start; remove one")
        self._points[activation] = self._points[contingent] = None
        self._links[contingent] = link
        self._ancestors[contingent] = origin
        return link

    def _origin(self, point: str) -> str:
        """Where the chain of links that leads to `point` begins. Halving the way keeps long chains cheap."""
        while point in self._ancestors:
            parent = self._ancestors[point]
            self._ancestors[point] = self._ancestors.get(parent, parent)
            point = self._ancestors[point]
        return point

    def __repr__(self) -> str:
        sizes = len(self._points), len(self._constraints), len(self._links)
        return "<Network of {} points, {} constraints and {} links>".format(*sizes)


def decimal_text(value: int, decimals: int) -> str:
    """A number of units of `10 ** -decimals`, written exactly."""
    whole, fraction = divmod(abs(value), 10**decimals)
    return f"{'-' if value < 0 else ''}{whole}.{fraction:0{decimals}}".rstrip("0").rstrip(".")
