"""Where the legs lead, for a day in which not every pair of stops can be driven."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def least_through_others(
    table: NDArray[np.generic], drivable: NDArray[np.bool_], trips: int, sources: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """[source, stop]: the least sum of `table` along legs through trips' stops, or else infinity."""
    from scipy.sparse import csr_array  # slow to import, and most days have every leg
    from scipy.sparse.csgraph import shortest_path

    # A route only leaves a start and only enters an end, so neither is ever passed.
    depots = np.arange(len(table)) >= 2 * trips
    ends = depots & (np.arange(len(table)) % 2 == 1)
    rows, columns = np.nonzero(drivable & ~ends[:, None] & (ends | ~depots))
    graph = csr_array((table[rows, columns].astype(np.float64), (rows, columns)), table.shape)
    least: NDArray[np.float64] = shortest_path(graph, indices=sources)
    return least
