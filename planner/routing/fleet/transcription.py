"""Takes the better parts of one solution into another, by partial transcription (Möbius et al., 1999).

Two solutions of one day differ in many places that have nothing to do with each other: this morning in the
north, and that afternoon in the south. A solution that is worse as a whole is often better in one of them.
Finding the places costs O(stops).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from messages.plan import MAX_STOPS
from messages.scenario import MAX_BREAKS
from planner.routing.fleet.model import Model, Records
from planner.routing.fleet.run import SearchRun
from planner.routing.fleet.state import snapshot_of
from planner.routing.problem import NOBODY, Ints

_END = NOBODY - 1
_MOST_TRIED = 4


class Tour(NamedTuple):
    """A solution by its legs. Each array has an entry for each stop, about the leg that leaves it."""

    following: Ints
    """_END before any vehicle's end, and NOBODY for a stop that is in no route."""
    cost: NDArray[np.float64]
    ride: Ints
    """Where a patient is aboard: the pick-up since which the vehicle has not been empty. Else itself."""
    concession: Ints


def tour_of(run: SearchRun) -> Tour:
    """Of the solution on which the run stands."""
    state, model, count = run.state, run.model, len(run.model.stops)
    sizes = state.routes["size"]
    orders, visits = state.orders[:-1, : sizes.max()], state.visits[:, : sizes.max() - 1]
    leaves = np.arange(visits.shape[1]) < sizes[:, None] - 1
    stops, targets, loaded = orders[:, :-1][leaves], orders[:, 1:][leaves], visits["riders"][leaves] > 0
    tour = Tour(
        np.full(count, NOBODY),
        model.stops["penalty"].copy(),
        np.arange(count),
        model.stops["concession"].copy(),
    )
    tour.following[stops] = np.where(targets < 2 * len(model.trips), targets, _END)
    tour.cost[stops] += visits["cost"][leaves]
    tour.cost[model.vehicles["start"]] += model.vehicles["fixed"]
    last_empty = np.maximum.accumulate(np.where(loaded, 0, np.arange(len(stops))))
    tour.ride[stops[loaded]] = stops[last_empty[loaded] + 1]
    return tour


class Transcriber:
    """Improves one run's best solution."""

    def __init__(self, run: SearchRun) -> None:
        self._run = run
        self._best: tuple[float, Tour] | None = None
        self._tried: set[bytes] = set()

    def take_from(self, other: Tour) -> None:
        """The run goes on from where it stood."""
        run, standing = self._run, self._run.memory.kept.copy()
        has_moved = False
        for _ in range(_MOST_TRIED):
            cost = float(run.state.tally["best_cost"][0])
            if self._best is None or self._best[0] != cost:
                run.resume_from(run.memory.best)
                self._best, self._tried, has_moved = (cost, tour_of(run)), set(), True
            best = self._best[1]
            aligned = _aligned(run.model, best, other)
            parts = (
                (part, aligned.following[part].tobytes() + part.tobytes())
                for part in _better_parts(best, aligned)
            )
            part, key = next(((part, key) for part, key in parts if key not in self._tried), (None, b""))
            if part is None:
                break
            self._tried.add(key)
            if (mixed := _mixed(run.model, run.memory.best, best, aligned, part)) is not None:
                run.resume_from(mixed)
                run.mend([])
                has_moved = True
        if has_moved:
            run.resume_from(standing)


def _aligned(model: Model, best: Tour, other: Tour) -> Tour:
    """The other solution, with vehicles of one kind exchanged so that the most begin as they do in `best`."""
    starts, kinds = model.vehicles["start"], model.vehicles["kind"]
    ours, theirs = best.following[starts], other.following[starts]
    if (ours == theirs).all():
        return other
    keys = [kinds * (len(best.ride) + 2) + firsts for firsts in (ours, theirs)]
    unmatched = ~np.isin(keys[0], keys[1]) | (ours == _END), ~np.isin(keys[1], keys[0]) | (theirs == _END)
    to, source = (
        starts[np.lexsort((np.where(lone, firsts == _END, firsts), lone, kinds))]
        for firsts, lone in zip((ours, theirs), unmatched, strict=True)
    )
    following, cost = other.following.copy(), other.cost.copy()
    following[to], cost[to] = other.following[source], other.cost[source]
    return other._replace(following=following, cost=cost)


def _better_parts(best: Tour, other: Tour) -> list[Ints]:
    """Sets of stops that can leave by the other's legs with no change elsewhere. All together come first."""
    count = len(best.ride)
    if ((best.following == NOBODY) != (other.following == NOBODY)).any():
        return []
    differ = np.flatnonzero(best.following != other.following)
    # Two stops are tied if they lead to one stop, or if the vehicle is never empty between them.
    ties = [
        np.where(ends < 0, differ, count * layer + ends)
        for layer, ends in (
            (1, best.following[differ]),
            (1, other.following[differ]),
            (2, best.ride[differ]),
            (3, other.ride[differ]),
        )
    ]
    graph = coo_array(
        (np.ones(4 * len(differ)), (np.tile(differ, 4), np.concatenate(ties))), (4 * count,) * 2
    )
    parts = connected_components(graph, directed=False)[1][differ]
    changes = np.bincount(parts, other.cost[differ] - best.cost[differ])
    better = np.flatnonzero(changes < 0)
    each = [
        differ[parts == part] for part in better[np.argsort(changes[better], kind="stable")][:_MOST_TRIED]
    ]
    return [differ[np.isin(parts, better)], *each] if len(better) > 1 else each


def _mixed(model: Model, snapshot: Records, best: Tour, other: Tour, part: Ints) -> Records | None:
    """None unless the legs make routes with every trip whole. Their limits are still to be checked."""
    mixed = best.following.copy()
    mixed[part] = other.following[part]
    following, orders = mixed.tolist(), []
    for stop in model.vehicles["start"].tolist():
        order: list[int] = []
        aboard: set[int] = set()
        while (stop := following[stop]) != _END:
            if stop % 2 and stop - 1 not in aboard:
                return None
            aboard ^= {stop - stop % 2}
            order.append(stop)
        if aboard:
            return None
        orders.append(order)
    if sum(map(len, orders)) != np.count_nonzero(mixed[: 2 * len(model.trips)] != NOBODY):
        return None
    if max(map(len, orders)) + 2 + MAX_BREAKS > MAX_STOPS:
        return None
    links = snapshot_of(model, orders)
    links["agreed"], links["concession"] = snapshot["agreed"], snapshot["concession"]
    changed = part[part < 2 * len(model.trips)] // 2 * 2
    links["concession"][changed] = other.concession[changed]
    return links
