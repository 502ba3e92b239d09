"""Where the legs lead, for a day in which not every pair of stops can be driven."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from planner.routing.problem import UNREACHABLE, Problem


def least_through_others(
    problem: Problem, table: NDArray[np.generic], sources: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """[source, stop]: the least sum of `table` along legs through trips' stops, or else infinity."""
    passable = np.arange(len(table)) < 2 * len(problem.trips.worth)
    # A route only leaves a start and only enters an end, so neither is ever passed.
    starts = np.isin(np.arange(len(table)), problem.vehicles.start)
    usable = (problem.legs.high < UNREACHABLE) & (passable | starts)[:, None] & ~starts
    rows, columns = np.nonzero(usable)
    least: NDArray[np.float64] = shortest_path(
        csr_array((table[rows, columns].astype(np.float64), (rows, columns)), table.shape), indices=sources
    )
    return least
